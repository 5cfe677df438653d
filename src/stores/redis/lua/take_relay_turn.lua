-- Lets one worker at a time relay an outbox's backlog.
--
-- Keys:      relay_turn
-- Arguments: The worker's name, and how long its turn lasts.
-- Reply:     1 if the turn is that worker's.

-- @include once

return once(function()
  local key = base .. 'relay_turn'
  if (call('GET', key) or ARGV[1]) ~= ARGV[1] then return 0, true end
  call('SET', key, ARGV[1], 'PX', ARGV[2])
  return 1, true
end)
