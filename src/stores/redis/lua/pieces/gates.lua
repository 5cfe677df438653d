-- What a job's moves mean for its limit's key and its debounce. `contract/keys.ts` has the rules.
--
-- Whoever ends an attempt sets the job's `started` beforehand, and its `pausesUntil` for `wholeKey`.

-- @include admission
-- @include erase
-- @include requeue

local function id_of(key)
  return match(key, '^[^\2]*')
end

local function open_gate(kind, key, job)
  local id, terms, scope, label = unpack(split(key, '\2'))
  return find_gate(id) or as_gate({
    id = id, kind = kind, scope = scope, label = label, jobName = job.name, watch = '',
    terms = kind == 'debounce' and '1,,,' or known_terms_of(scope) or terms,
    pausedUntil = '0', burstAt = '0', starts = '',
  })
end

local function make_pending(job)
  leave(job)
  job.dueAt = now_text
  put_placed(job, 'pending', pending_rank(job.priority, take_sequence(1)))
end

local function go_on_to_limit(job)
  leave(job)
  put_waiting(job, now)
end

local function finish_gate(gate, arrival)
  return admit(gate, gate.kind == 'debounce' and go_on_to_limit or make_pending, arrival)
end

-- Returns the job's score at the key, once the key has heard of its attempt.
local function hear_of_attempt(gate, job)
  local score = tonumber(call('ZSCORE', gate.turns, job.id))
  if job.started and gate.max and score and score < STARTED then
    count_start(gate)
    score = score - ADMITTED + STARTED
    call('ZADD', gate.turns, digits(score), job.id)
  end
  if job.pausesUntil then
    gate.pausedUntil, gate.mayBeCrowded = math.max(gate.pausedUntil, job.pausesUntil), true
  end
  job.started, job.pausesUntil = nil, nil
  return score
end

-- Stores a job that is due as pending, or as blocked until its key lets it in.
local function approach(job, key, rank, handed_back)
  local gate = open_gate('limit', key, job)
  local score = hear_of_attempt(gate, job)
  if job.sequence == '' then job.sequence = digits((tonumber(rank) or 0) % PRIORITY_SPAN) end

  local place = pending_rank(gate.ordered and 10 or job.priority, job.sequence)
  if handed_back then place = job.sequence end
  if gate.ordered and score and score < LINE then place = '0' end
  call('ZADD', gate.turns, place, job.id)
  put_placed(job, finish_gate(gate, job) and 'pending' or 'blocked', rank)
end

-- "state" is `delayed` for a job that is to come back, or how it has ended.
local function leave_limit(job, key, state)
  local gate = key ~= '' and find_gate(id_of(key))
  local score = gate and hear_of_attempt(gate, job)
  if not score then return end
  local kept = score < LINE and gate.ordered
    and (state == 'delayed' and AWAY or state == 'failed' and gate.halts and HALTED)
  if kept then call('ZADD', gate.turns, digits(kept), job.id) else call('ZREM', gate.turns, job.id) end
  finish_gate(gate)
end

local function leave_debounce(job, debounce)
  local gate = debounce ~= '' and find_gate(id_of(debounce))
  if not gate or call('ZREM', gate.turns, job.id) == 0 then return end
  if not first_in_line(gate, 1)[1] then gate.pausedUntil = 0 end
  finish_gate(gate)
end

-- Parks a new job behind its debounce, in the place of the one that was waiting.
local function debounce_job(job, debounce)
  local gate = open_gate('debounce', debounce, job)
  local wait_ms, max_wait_ms = match(debounce, '\2(%d+),(%d*)')
  local earlier_id = first_in_line(gate, 1)[1]
  if earlier_id then
    call('ZREM', gate.turns, earlier_id)
    local earlier = load_job(earlier_id)
    if earlier and earlier.place == 'blocked' then
      leave(earlier)
      erase(earlier)
    end
  else
    gate.burstAt = now_text
  end
  gate.pausedUntil = math.min(now + wait_ms, gate.burstAt + (tonumber(max_wait_ms) or math.huge))
  call('ZADD', gate.turns, '0', job.id)
  put_placed(job, 'blocked')
  finish_gate(gate)
end
