-- `enqueue` for jobs that use no feature, which skips loading the state machine.
--
-- Keys:      jobs, pending:<queue>, queues, meta
-- Arguments: A queue, a priority, pairs, and last a channel and a message to publish, or nothing.
--            A pair is an id and a payload, or the text of the records that follow: before their
--            two times, and from there to their payloads.
-- Reply:     Nothing.

-- @include once
-- @include ranks

return once(function()
  local wake_up = table.remove(ARGV)
  local queue, records, entries, count, head = ARGV[1], {}, {}, 0, nil
  local rank = ARGV[2] * PRIORITY_SPAN + take_sequence((#ARGV - 4) / 2)

  for i = 3, #ARGV, 2 do
    local id = ARGV[i]
    if find(id, SEP, 1, true) then
      head = id .. now_text .. SEP .. now_text .. ARGV[i + 1]
    else
      records[count + 1], records[count + 2] = id, head .. ARGV[i + 1]
      entries[count + 1], entries[count + 2] = digits(rank + count / 2), id
      count = count + 2
    end
  end
  call('HSET', JOBS, unpack(records))
  call('ZADD', index_key('pending', queue), unpack(entries))
  call('ZADD', QUEUES, 'NX', '0', queue)
  if wake_up == '' or type(redis.pcall('PUBLISH', unpack(split(wake_up)))) == 'table' then
    effects[1] = 'queue' .. SEP .. queue
  end
end)
