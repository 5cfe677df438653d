-- `enqueue` for jobs that use no feature, which skips loading the state machine.
--
-- Keys:      jobs, pending:<queue>, queues, meta
-- Arguments: A queue, a priority, a number of runs of like jobs, the runs, each job's id and payload,
--            and last a channel and a message to publish, or nothing. A run is the text of its
--            records before their two times, the text from there to their payloads, and their count.
-- Reply:     Nothing.

-- @include once
-- @include ranks

return once(function()
  local wake_up = table.remove(ARGV)
  local queue, first = ARGV[1], 4 + 3 * ARGV[3]
  local rank = ARGV[2] * PRIORITY_SPAN + take_sequence((#ARGV + 1 - first) / 2)

  -- Each payload becomes its record where it is, which spares growing a second table.
  local entries, at = {}, first
  for run = 4, first - 1, 3 do
    local head = ARGV[run] .. now_text .. SEP .. now_text .. ARGV[run + 1]
    for _ = 1, ARGV[run + 2] + 0 do
      ARGV[at + 1] = head .. ARGV[at + 1]
      entries[at - first + 1], entries[at - first + 2] = digits(rank), ARGV[at]
      at, rank = at + 2, rank + 1
    end
  end
  call('HSET', JOBS, unpack(ARGV, first))
  call('ZADD', index_key('pending', queue), unpack(entries))
  call('ZADD', QUEUES, 'NX', '0', queue)
  if wake_up == '' or type(redis.pcall('PUBLISH', unpack(split(wake_up)))) == 'table' then
    effects[1] = 'queue' .. SEP .. queue
  end
end)
