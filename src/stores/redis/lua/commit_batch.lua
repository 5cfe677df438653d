-- Commits a staged batch. From here on all of it will be stored, by its task.
--
-- Keys:      staged:<batch>, tasks, meta
-- Arguments: The batch's id, its numbers of parts and of jobs, its header and its blockers.
-- Reply:     1, or 0 if a part is missing, and then none of it is stored.

-- @include once
-- @include ranks

return once(function()
  local staged = base .. 'staged:' .. ARGV[1]
  if call('HLEN', staged) ~= tonumber(ARGV[2]) then
    call('UNLINK', staged)
    return 0
  end
  call('PERSIST', staged)
  call('HSET', staged, 'header', ARGV[4], 'blockers', ARGV[5], 'createdAt', digits(now),
    'sequence', digits(take_sequence(tonumber(ARGV[3]))))
  call('ZADD', base .. 'tasks', 0, 'batch:' .. ARGV[1])
  return 1
end)
