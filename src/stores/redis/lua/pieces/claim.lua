-- Claims with a fixed number of commands per queue. It decodes no record, and writes none.

-- @include prelude

local PAYLOAD_BYTES_PER_CALL = 2 * 1024 * 1024

local SIMPLE_START = 'waiting\0\0\0\0\0\0\0'

local function first_due_at(queue)
  return tonumber(call('ZRANGE', index_key('delayed', queue), '0', '0', 'WITHSCORES')[2])
end

-- Returns how many jobs it made pending.
local function promote(queue, limit)
  -- @include ranks
  local delayed = index_key('delayed', queue)
  local due = call('ZRANGE', delayed, '-inf', digits(now), 'BYSCORE', 'LIMIT', 0, limit)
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

-- The record with its payload, or false if either is missing.
local function whole_record(id, record)
  if not record or not find(record, '^%l*%z1') then return record end
  local payload = call('HGET', base .. 'payloads', id)
  return payload and record .. payload
end

-- Returns the queue and ids claimed from each queue, their records, and whether more can be had.
local function claim_jobs(queues, paused, limit, token, worker_id, lease_ms, blame)
  local lease_until = digits(now + lease_ms)
  local holder = SEP .. worker_id .. SEP .. digits(now) .. SEP .. lease_until .. SEP
  local groups, bodies, count, bytes = '', nil, 0, 0

  for position = 1, #queues do
    local queue = queues[position]
    local pending = index_key('pending', queue)

    -- Ids and ranks by turns. Each rank becomes a claim.
    local claims = paused[position] == 0 and call('ZPOPMIN', pending, digits(limit - count))
    if claims and #claims > 0 then
      local ids, taken = {}, 0
      for i = 1, #claims / 2 do ids[i] = claims[2 * i - 1] end
      local records = call('HMGET', JOBS, unpack(ids))
      bodies = bodies or records

      for i = 1, #ids do
        local record, rank = records[i], claims[2 * i]
        if bytes > PAYLOAD_BYTES_PER_CALL then
          call('ZADD', pending, rank, ids[i])
          records[i] = nil
        else
          if record and sub(record, 1, 14) == SIMPLE_START then
            claims[2 * i] = token .. SEP .. '1' .. holder .. blame .. SEP .. SEP .. rank
          else
            local stalled = record and find(record, '^%l*%z1?%z%l')
            claims[2 * i] = token .. SEP .. holder .. (stalled and 'none' or blame) .. SEP .. SEP .. rank
            record = whole_record(ids[i], record)
            bytes = bytes + (record and #record or 0)
          end
          taken = i
          bodies[count + i] = record
        end
      end

      count = count + taken
      call('HSET', index_key('active', queue), unpack(claims, 1, 2 * taken))
      call('ZADD', base .. 'leases', 'LT', lease_until, queue)
      groups = groups .. SEP .. SEP .. queue .. SEP .. concat(ids, SEP, 1, taken)
      if count == limit or bytes > PAYLOAD_BYTES_PER_CALL then return groups, bodies, true end
    end
  end
  return groups, bodies, false
end
