-- Pauses or resumes a queue.
--
-- Keys:      paused, queues
-- Arguments: A queue, whether to pause it.
-- Reply:     Nothing.

-- @include once

return once(function()
  call(ARGV[2] == '1' and 'SADD' or 'SREM', base .. 'paused', ARGV[1])
  if ARGV[2] == '1' then call('ZADD', QUEUES, 0, ARGV[1]) end
  note('queue' .. SEP .. ARGV[1])
end)
