-- Removes completed jobs and passes their holds to the next in line, with three commands a job and
-- without defining the state machine. It serves only keys whose record says `passesOn`.

-- @include once
-- @include turns
-- @include ranks

-- Captures the id of the key, from the record of a job that leaves nothing else to clean up.
local ONLY_KEYED = '^waiting%z%z%l*%z%z\1\1([^\2]+)%Z*\1%z%z'

local function passes_on(record)
  if not record or sub(record, 1, 1) ~= '1' then return false end
  if script.limits == '' then return true end
  local _, terms, scope = struct.unpack('sss', record)
  return (known_terms_of(scope) or terms) == terms
end

-- "heirs" alternates ids and records. The worker that serves "own_queue" is about to claim as many.
local function make_heirs_pending(heirs, sequence, own_queue)
  local by_queue = {}
  for i = 1, #heirs, 2 do
    local id, record = heirs[i], heirs[i + 1]
    local _, due_end, due_at = find(record, shared.job.dueAt)
    heirs[i + 1] = 'waiting' .. sub(record, #'blocked' + 1, due_end - #due_at) .. now_text .. sub(record, due_end + 1)

    local queue = match(record, shared.job.queue)
    local moved = by_queue[queue] or { {}, {} }
    local count = #moved[1] + 1
    by_queue[queue], moved[1][count] = moved, id
    moved[2][2 * count - 1] = pending_rank(match(record, shared.job.priority), sequence + (i - 1) / 2)
    moved[2][2 * count] = id
  end
  call('HSET', JOBS, unpack(heirs))
  for queue, moved in pairs(by_queue) do
    call('ZREM', index_key('blocked', queue), unpack(moved[1]))
    call('ZADD', index_key('pending', queue), unpack(moved[2]))
    if queue ~= own_queue then note('queue\0' .. queue) end
  end
end

-- "ids" are jobs whose claims hold. Returns the set of those that it has dealt with, and their list.
local function pass_on(ids, own_queue)
  local key_ids, done, done_ids = call('HMGET', JOBS, unpack(ids)), {}, {}
  for i = 1, #ids do key_ids[i] = match(key_ids[i] or '', ONLY_KEYED) or '' end
  local keys, next_ids, passed = call('HMGET', KEY_RECORDS, unpack(key_ids)), {}, {}
  for i, key_id in ipairs(key_ids) do
    local place = passed[key_id] or '0'
    next_ids[i] = passes_on(keys[i]) and call('ZRANGE', base .. 'turns:' .. key_id, place, place)[1] or ''
    passed[key_id] = place + 1
  end

  -- Only the jobs in the line of such a key are blocked, so any other that comes first is a holder.
  local records, heirs, spent = call('HMGET', JOBS, unpack(next_ids)), {}, {}
  local sequence = take_sequence(#ids)
  for i, id in ipairs(ids) do
    local turns, state = base .. 'turns:' .. key_ids[i], records[i] and sub(records[i], 1, 8)
    local is_heir = state == 'blocked\0' and find(records[i], shared.job.dueAt)
    if (is_heir or state == 'waiting\0') and call('ZREM', turns, id) == 1 then
      done[id], done_ids[#done_ids + 1] = true, id
      if is_heir then
        call('ZADD', turns, digits(ADMITTED + sequence + i - 1), next_ids[i])
        heirs[#heirs + 1], heirs[#heirs + 2] = next_ids[i], records[i]
      elseif call('EXISTS', turns) == 0 then
        spent[#spent + 1] = key_ids[i]
      end
    end
  end
  if #heirs > 0 then make_heirs_pending(heirs, sequence, own_queue) end
  if #spent > 0 then call('HDEL', KEY_RECORDS, unpack(spent)) end
  return done, done_ids
end
