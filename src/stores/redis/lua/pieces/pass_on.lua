-- Removes completed jobs and passes their holds to the next in line, with three commands a job and
-- without defining the state machine. It serves only keys whose record says `passesOn`.

-- @include once
-- @include turns
-- @include ranks

local function passes_on(record)
  if not record or match(record, shared.key.passesOn) ~= '1' then return false end
  local known = script.limits ~= '' and known_terms_of(match(record, shared.key.scope))
  return not known or known == match(record, shared.key.terms)
end

-- "heirs" alternates ids and records. The worker that serves "refilled" is about to claim as many.
local function make_heirs_pending(heirs, queues, priorities, refilled)
  local by_queue, sequence = {}, take_sequence(#queues)
  for i, queue in ipairs(queues) do
    local id = heirs[2 * i - 1]
    local moved = by_queue[queue] or { {}, {} }
    local count = #moved[1] + 1
    by_queue[queue], moved[1][count] = moved, id
    moved[2][2 * count - 1] = pending_rank(priorities[i], sequence + i - 1)
    moved[2][2 * count] = id
  end
  call('HSET', JOBS, unpack(heirs))
  for queue, moved in pairs(by_queue) do
    call('ZREM', index_key('blocked', queue), unpack(moved[1]))
    call('ZADD', index_key('pending', queue), unpack(moved[2]))
    if queue ~= refilled then note('queue\0' .. queue) end
  end
end

-- "ids" are jobs whose claims hold. Returns the set of those that it has dealt with, and their list.
local function pass_on(ids, refilled)
  local key_ids, done, done_ids = call('HMGET', JOBS, unpack(ids)), {}, {}
  for i = 1, #ids do key_ids[i] = match(key_ids[i] or '', shared.KEY_OF_SIMPLE_JOB) or '' end
  local keys, next_ids, passed = call('HMGET', KEY_RECORDS, unpack(key_ids)), {}, {}
  for i, key_id in ipairs(key_ids) do
    local place = passed[key_id] or '0'
    next_ids[i] = passes_on(keys[i]) and call('ZRANGE', base .. 'turns:' .. key_id, place, place)[1] or ''
    passed[key_id] = place + 1
  end

  -- Only the jobs in the line of such a key are blocked, so any other that comes first is a holder.
  local records, heirs, queues, priorities, spent = call('HMGET', JOBS, unpack(next_ids)), {}, {}, {}, {}
  for i, id in ipairs(ids) do
    local turns, record = base .. 'turns:' .. key_ids[i], records[i] or ''
    local before, queue, priority, after, number = match(record, shared.BLOCKED_JOB_PARTS)
    if (before or match(record, shared.job.state) == 'waiting') and call('ZREM', turns, id) == 1 then
      done[id], done_ids[#done_ids + 1] = true, id
      if before then
        call('ZADD', turns, digits(ADMITTED + (tonumber(number) or 0)), next_ids[i])
        local count = #queues + 1
        heirs[2 * count - 1], heirs[2 * count] = next_ids[i], 'waiting' .. before .. now_text .. after
        queues[count], priorities[count] = queue, priority
      elseif call('EXISTS', turns) == 0 then
        spent[#spent + 1] = key_ids[i]
      end
    end
  end
  if #heirs > 0 then make_heirs_pending(heirs, queues, priorities, refilled) end
  if #spent > 0 then call('HDEL', KEY_RECORDS, unpack(spent)) end
  return done, done_ids
end
