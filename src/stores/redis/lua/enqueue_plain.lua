-- `enqueue` for jobs that use no feature, which skips loading the state machine.
--
-- Keys:      jobs, pending:<queue>, queues, meta
-- Arguments: A queue, a priority, a record's text before its two times and from there to its
--            payload, then ids and payloads, and last a channel and a message to publish, or
--            nothing.
-- Reply:     Nothing.

-- @include once
-- @include ranks

return once(function()
  local wake_up = table.remove(ARGV)
  local queue, created_at, count = ARGV[1], now_text, (#ARGV - 4) / 2
  local head = ARGV[3] .. created_at .. SEP .. created_at .. ARGV[4]
  local rank = ARGV[2] * PRIORITY_SPAN + take_sequence(count)

  local entries = {}
  for i = 1, count do
    ARGV[2 * i + 4] = head .. ARGV[2 * i + 4]
    entries[2 * i - 1] = digits(rank + i - 1)
    entries[2 * i] = ARGV[2 * i + 3]
  end
  call('HSET', JOBS, unpack(ARGV, 5))
  call('ZADD', index_key('pending', queue), unpack(entries))
  call('ZADD', QUEUES, 'NX', '0', queue)
  if wake_up == '' or type(redis.pcall('PUBLISH', unpack(split(wake_up)))) == 'table' then
    effects[1] = 'queue' .. SEP .. queue
  end
end)
