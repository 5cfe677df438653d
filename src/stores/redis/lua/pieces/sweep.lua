-- Makes the delayed jobs that are due pending, without reading their records unless they have a key.
-- Opens the keys and ends the waits for messages whose time has come.

-- @include once

local WOKEN_PER_CALL = 100

local loaded_for_sweep
local function sweep_waits()
  if not loaded_for_sweep then
    -- @include moves
    loaded_for_sweep = waits()
  end
  return loaded_for_sweep
end

-- Returns the time of the next.
local function wake_up_due()
  for woken = 0, WOKEN_PER_CALL do
    local member, at = unpack(call('ZRANGE', base .. 'wakeups', '0', '0', 'WITHSCORES'))
    if not member or at + 0 > now or woken == WOKEN_PER_CALL then return tonumber(at) end
    sweep_waits().wakeUp(member)
  end
end

local function first_due_at(queue)
  return tonumber(call('ZRANGE', index_key('delayed', queue), '0', '0', 'WITHSCORES')[2])
end

-- Returns how many jobs it made pending.
local function promote(queue, limit)
  -- @include ranks
  local delayed = index_key('delayed', queue)
  local due = call('ZRANGE', delayed, '-inf', now_text, 'BYSCORE', 'LIMIT', 0, limit)
  if #due == 0 then return 0 end
  local sequence, entries, keyed = take_sequence(#due), {}, {}
  for i, member in ipairs(due) do
    local id, priority, _, has_key = read_delayed_member(member)
    if has_key then
      keyed[#keyed + 1] = id
      if #keyed == WOKEN_PER_CALL then break end
    else
      entries[#entries + 1], entries[#entries + 2] = pending_rank(priority, sequence + i - 1), id
    end
  end
  local count = #entries / 2 + #keyed
  if #entries > 0 then call('ZADD', index_key('pending', queue), unpack(entries)) end
  call('ZREMRANGEBYRANK', delayed, 0, count - 1)
  for _, id in ipairs(keyed) do sweep_waits().fallDue(id, queue) end
  return count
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
  local wakes_at = wake_up_due()
  next_due = wakes_at and math.min(next_due or wakes_at, wakes_at) or next_due
  return next_due and math.max(0, next_due - now) or -1, paused_queues
end
