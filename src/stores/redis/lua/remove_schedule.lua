-- Removes a schedule.
--
-- Keys:      schedules, schedules_due
-- Arguments: Its id.
-- Reply:     Whether it existed.

-- @include once
-- @include schedules

return once(function()
  call('ZREM', SCHEDULES_DUE, ARGV[1])
  local removed = call('HDEL', SCHEDULES, ARGV[1])
  if removed == 1 then note('schedule' .. SEP .. ARGV[1]) end
  return removed
end)
