-- Lets jobs through a key, and stores what is left of it.

-- @include moves
-- @include key_state
-- @include lookup
-- @include encode_key

local MOVED_AT_ONCE = 200

-- Where a key is listed, by its `watch`, and what precedes its id there.
local WATCHES = { opens = { 'wakeups', 'k' }, expires = { 'key_expiry', '' }, halted = { 'halted_keys', '' } }

local function watch(gate, kind, at)
  local old, new = WATCHES[gate.watch], WATCHES[kind]
  if old and old ~= new then call('ZREM', base .. old[1], old[2] .. gate.id) end
  gate.watch = kind
  return new and call('ZADD', base .. new[1], 'CH', digits(at), new[2] .. gate.id) == 1
end

local function save_gate(gate, held, next_id, has_more)
  local opens_at = has_more and now or next_id and opening_time(gate, held)
  if opens_at then
    -- The signal makes a worker ask when the key opens.
    local record = watch(gate, 'opens', opens_at) and next_id and call('HGET', JOBS, next_id)
    local queue = record and match(record, shared.job.queue)
    if queue or gate.queue then note('queue\0' .. (queue or gate.queue)) end
  elseif next_id or held > 0 then
    watch(gate, next_id and gate.halts and count_turns(gate, HALTED) > 0 and 'halted' or '', 0)
  elseif expiry_time(gate) > now then
    watch(gate, 'expires', expiry_time(gate))
  else
    watch(gate, '')
    return call('HDEL', KEY_RECORDS, gate.id)
  end

  local is_simple = gate.watch == '' and not gate.max and gate.pausedUntil <= now
  gate.passesOn, gate.pausedUntil = is_simple and held <= gate.concurrency and '1', digits(gate.pausedUntil)
  local record = encode_key(gate)
  if record ~= gate.record then call('HSET', KEY_RECORDS, gate.id, record) end
end

-- Sends the newest of the holders that no worker has claimed back to the front of the line.
-- Returns whether there may be more of them.
local function take_back_surplus(gate)
  local surplus = -room_of(gate, count_turns(gate, ADMITTED, HALTED))
  if surplus <= 0 then return false end
  local ids, took = call('ZRANGE', gate.turns, '(' .. digits(STARTED), digits(ADMITTED), 'BYSCORE', 'REV',
    'LIMIT', 0, MOVED_AT_ONCE), false
  for _, id in ipairs(ids) do
    local job = surplus > 0 and load_job(id)
    if job and job.place == 'pending' then
      leave(job)
      call('ZADD', gate.turns, job.sequence, id)
      put(job, 'blocked', job.sequence, id)
      surplus, took = surplus - 1, true
    end
  end
  return took and surplus > 0 and #ids == MOVED_AT_ONCE
end

local function take_terms(gate, terms)
  if not terms or terms == gate.terms or gate.kind ~= 'limit' then return end
  set_terms(gate, terms)
  gate.mayBeCrowded = true
  local first_dropped = not gate.ordered and AWAY or not gate.halts and HALTED
  if first_dropped then call('ZREMRANGEBYSCORE', gate.turns, digits(first_dropped), '(' .. LINE) end
end

-- With the terms that this worker has for it.
local function find_gate(id)
  local gate = load_gate(id)
  if gate then take_terms(gate, known_terms_of(gate.scope)) end
  return gate
end

-- Ends all work on a key. "arrival" is a job in the line that is not stored as blocked; returns whether
-- it was let in, which is its caller's to store. "pass" stores any other that is let in.
local function admit(gate, pass, arrival)
  local has_more = gate.mayBeCrowded and take_back_surplus(gate)
  local held, arrival_is_in = count_turns(gate, ADMITTED, HALTED), false
  local room = math.max(0, room_of(gate, held))
  local most = math.min(room, math.max(5, math.min(MOVED_AT_ONCE, math.floor(budget))))
  local line = first_in_line(gate, most + 1)

  for i = 1, math.min(most, #line) do
    local job = arrival and line[i] == arrival.id and arrival or load_job(line[i])
    if job and (job == arrival or job.place == 'blocked') then
      held, room = held + 1, room - 1
      call('ZADD', gate.turns, digits(ADMITTED + (tonumber(job.sequence) or 0)), job.id)
      if job == arrival then arrival_is_in = true else pass(job) end
    else
      call('ZREM', gate.turns, line[i])
    end
  end
  gate.queue = arrival and arrival.queue
  save_gate(gate, held, line[most + 1], has_more or (room > 0 and #line > most))
  return arrival_is_in
end
