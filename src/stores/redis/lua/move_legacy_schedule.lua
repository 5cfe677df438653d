-- Carries a schedule over from 0.6. One that we already have under its id is the newer, and stays.
--
-- Keys:      schedules, schedules_due, and 0.6's keys.
-- Arguments: The key prefix, the digest that was read, the converted schedule.
-- Reply:     1, or 0 if it has changed since.

-- @include once
-- @include legacy
-- @include schedules

return once(function()
  local id = ARGV[3]
  if select(2, read_legacy_schedule(id)) ~= ARGV[2] then return 0 end
  if call('HEXISTS', SCHEDULES, id) == 0 then put_schedule(id, ARGV[4], ARGV[5], ARGV[6]) end
  call('DEL', legacy_schedule_key(id))
  call('SREM', LEGACY_SCHEDULES, id)
  note('schedule' .. SEP .. id)
  return 1
end)
