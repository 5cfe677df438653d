-- Commits a staged batch. From here on all of it will be stored, by its task.
--
-- Keys:      staged:<batch>, tasks, meta
-- Arguments: The batch's id, the bytes that it will yet take, whether it may use the reserve, its
--            numbers of parts and of jobs, its header and its blockers.
-- Reply:     1. Or, with the batch dropped, 0 if a part is missing and an OOM error if it will not fit.

-- @include once
-- @include room
-- @include ranks

return once(function()
  local staged, growth, parts = base .. 'staged:' .. ARGV[1], ARGV[2], tonumber(ARGV[4])
  local refusal, ahead = check_room(tonumber(growth), ARGV[3] == '1')
  if refusal or call('HLEN', staged) ~= parts then
    call('UNLINK', staged)
    return refusal or 0
  end

  call('PERSIST', staged)
  call('HSET', staged, 'header', ARGV[6], 'blockers', ARGV[7], 'createdAt', now_text,
    'sequence', digits(take_sequence(tonumber(ARGV[5]))), 'ahead', ahead and '1' or '',
    'growth', growth, 'partGrowth', digits(growth / parts))
  call('ZADD', base .. 'tasks', 0, 'batch:' .. ARGV[1])
  return 1
end)
