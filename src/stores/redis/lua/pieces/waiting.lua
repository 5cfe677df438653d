-- All that `moves` hands over when a job has ties. Its `waits()` returns this table.

-- @include gates
-- @include mailbox

local WAITING = {
  findGate = find_gate, finishGate = finish_gate, takeTerms = take_terms,
  answer = answer, deliver = deliver, trimInbox = trim_inbox,
}

function WAITING.put(job, place, rank, handed_back)
  local _, _, key, debounce = read_ties(job)
  if job.isNew and debounce ~= '' then return debounce_job(job, debounce) end
  if key ~= '' and place == 'pending' then return approach(job, key, rank, handed_back) end
  put_placed(job, place, rank)
  if place == 'delayed' then leave_limit(job, key, place) end
end

-- "state" is a finished one, or `removed`.
function WAITING.ended(job, state)
  local _, marks, key, debounce = read_ties(job)
  if marks ~= '' then stop_waiting(job.id) end
  if marks ~= '' and state == 'removed' then call('UNLINK', notes_key(job.id)) end
  leave_debounce(job, debounce)
  leave_limit(job, key, state)
end

function WAITING.suspend(job, receiver)
  if suspend(job, receiver) then leave_limit(job, (select(3, read_ties(job))), 'delayed') end
end

function WAITING.countStart(job)
  local gate = find_gate(id_of((select(3, read_ties(job)))))
  if not gate then return end
  job.started = true
  hear_of_attempt(gate, job)
  finish_gate(gate)
end

-- For a delayed job with a key.
function WAITING.fallDue(id, queue)
  local job = load_indexed_job(id, queue, 'delayed')
  job.sequence = digits(take_sequence(1))
  put_unfinished(job, 'pending')
end

-- For a member of `wakeups` whose time has come.
function WAITING.wakeUp(member)
  call('ZREM', base .. 'wakeups', member)
  if sub(member, 1, 1) == 'r' then return wake(sub(member, 2), '') end
  local gate = find_gate(sub(member, 2))
  if not gate then return end
  gate.mayBeCrowded = true
  finish_gate(gate)
end
