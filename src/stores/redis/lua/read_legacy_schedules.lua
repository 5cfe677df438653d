-- Reads some schedules of 0.6.
--
-- Keys:      0.6's keys.
-- Arguments: The key prefix, a cursor.
-- Reply:     The next cursor, and `[id, fields, digest]` for each schedule.

-- @include legacy

if not is_type(LEGACY_SCHEDULES, 'set') then return { '0', {} } end
local cursor, schedules = unpack(call('SSCAN', LEGACY_SCHEDULES, ARGV[2], 'COUNT', 100))
for i, id in ipairs(schedules) do schedules[i] = { id, read_legacy_schedule(id) } end
return { cursor, schedules }
