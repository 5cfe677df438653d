-- Makes the delayed jobs that are due pending, without reading their records.

-- @include prelude

local function first_due_at(queue)
  return tonumber(call('ZRANGE', index_key('delayed', queue), '0', '0', 'WITHSCORES')[2])
end

-- Returns how many jobs it made pending.
local function promote(queue, limit)
  -- @include ranks
  local delayed = index_key('delayed', queue)
  local due = call('ZRANGE', delayed, '-inf', now_text, 'BYSCORE', 'LIMIT', 0, limit)
  if #due == 0 then return 0 end
  local sequence, entries = take_sequence(#due), {}
  for i, member in ipairs(due) do
    local id, priority = read_delayed_member(member)
    entries[2 * i - 1], entries[2 * i] = pending_rank(priority, sequence + i - 1), id
  end
  call('ZADD', index_key('pending', queue), unpack(entries))
  call('ZREMRANGEBYRANK', delayed, 0, #due - 1)
  return #due
end

-- Returns the time until the next delayed job, or -1, and the paused queues, each after a separator.
local function sweep(queues, paused)
  local due_times, due_queues = {}, 0
  for position, queue in ipairs(queues) do
    local due_at = first_due_at(queue)
    due_times[position] = due_at
    if due_at and due_at <= now then due_queues = due_queues + 1 end
  end

  local room, next_due, paused_queues = shared.PROMOTIONS_PER_CALL, nil, ''
  for position, queue in ipairs(queues) do
    local due_at = due_times[position]
    if due_at and due_at <= now then
      -- A share each, so that one queue's backlog holds up no other.
      room = room - promote(queue, math.max(1, math.floor(room / due_queues)))
      due_at, due_queues = first_due_at(queue), due_queues - 1
    end
    if paused[position] == 1 then
      paused_queues = paused_queues .. SEP .. queue
    elseif due_at then
      next_due = math.min(next_due or due_at, due_at)
    end
  end
  return next_due and math.max(0, next_due - now) or -1, paused_queues
end
