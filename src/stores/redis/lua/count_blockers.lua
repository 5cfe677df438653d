-- Counts a step's blockers by how they stand.
--
-- Keys:      jobs, awaited:<job>, broken:<job>, notes:<job>
-- Arguments: The step's id.
-- Reply:     `[completed, failed, running]`, or nothing.

-- @include prelude

local id = ARGV[1]
local count = tonumber(match(call('HGET', JOBS, id) or '', shared.job.blockerCount))
if not count then return false end
if call('SISMEMBER', base .. 'awaited:' .. id, '') == 1 then return { 0, 0, count } end

local when_released = tonumber(call('HGET', base .. 'notes:' .. id, shared.FAILED_BLOCKERS_NOTE))
local failed = when_released or call('SCARD', base .. 'broken:' .. id)
local awaited = when_released or call('SCARD', base .. 'awaited:' .. id)
return { count - awaited, failed, awaited - failed }
