-- Removes completed jobs and passes their holds to the next in line, with three commands a job and
-- without defining the state machine. It serves only keys whose record says `passesOn`.

-- @include once
-- @include turns
-- @include ranks
-- @include decode_job
-- @include encode_job

-- Captures the id of the key, from the record of a job that leaves nothing else to clean up.
local ONLY_KEYED = '^waiting%z%z%l*%z%z\1\1([^\2]+)%Z*\1%z%z'

local function passes_on(record)
  if not record or sub(record, 1, 1) ~= '1' then return false end
  if script.limits == '' then return true end
  local _, terms, scope = struct.unpack('sss', record)
  return (known_terms_of(scope) or terms) == terms
end

local function make_heirs_pending(heirs)
  local sequence, records, by_queue = take_sequence(#heirs), {}, {}
  for i, job in ipairs(heirs) do
    job.state, job.dueAt = 'waiting', now_text
    records[2 * i - 1], records[2 * i] = job.id, encode_job(job)
    local moved = by_queue[job.queue] or { ids = {}, ranks = {} }
    local count = #moved.ids + 1
    by_queue[job.queue], moved.ids[count] = moved, job.id
    moved.ranks[2 * count - 1], moved.ranks[2 * count] = pending_rank(job.priority, sequence + i - 1), job.id
  end
  call('HSET', JOBS, unpack(records))
  for queue, moved in pairs(by_queue) do
    call('ZREM', index_key('blocked', queue), unpack(moved.ids))
    call('ZADD', index_key('pending', queue), unpack(moved.ranks))
    note('queue\0' .. queue)
  end
end

-- "ids" are jobs whose claims hold. Returns the set of those that it has dealt with, and their list.
local function pass_on(ids)
  local key_ids, done, done_ids = call('HMGET', JOBS, unpack(ids)), {}, {}
  for i = 1, #ids do key_ids[i] = match(key_ids[i] or '', ONLY_KEYED) or '' end
  local keys, heirs, spent = call('HMGET', KEY_RECORDS, unpack(key_ids)), {}, {}

  for i, id in ipairs(ids) do
    local turns = base .. 'turns:' .. key_ids[i]
    local first = passes_on(keys[i]) and call('ZRANGE', turns, '0', '1', 'WITHSCORES')
    local is_waited_for = first and first[1] and first[2] + 0 < ADMITTED
    local heir = is_waited_for and decode_job(call('HGET', JOBS, first[1]), first[1])
    if first and (not is_waited_for or heir and heir.state == 'blocked') and call('ZREM', turns, id) == 1 then
      done[id], done_ids[#done_ids + 1] = true, id
      if heir then
        call('ZADD', turns, digits(ADMITTED + heir.sequence), heir.id)
        heirs[#heirs + 1] = heir
      elseif not first[3] then
        spent[#spent + 1] = key_ids[i]
      end
    end
  end
  if #heirs > 0 then make_heirs_pending(heirs) end
  if #spent > 0 then call('HDEL', KEY_RECORDS, unpack(spent)) end
  return done, done_ids
end
