-- Applies an operator's change to jobs or chains.
--
-- Keys:      Those of the jobs and chains that it changes.
-- Arguments: `job` or `chain`, the change, how long to keep what it ends, the states that it is
--            limited to or nothing, the error to add or nothing, then ids.
-- Reply:     Outcomes for as many ids as fit the budget, and at least one.

-- @include once
-- @include revive
-- @include add_error
-- @include run_deferred
-- @include decode_claim

local changes = {}

function changes.retry(job)
  if job.state ~= 'failed' and job.state ~= 'cancelled' then return 'wrong_state' end
  local is_broken = call('EXISTS', base .. 'broken:' .. job.id) == 1 and not has_mark(job, 's')
  if is_broken then return 'blocker_failed' end
  revive(job, now)
end

function changes.runNow(job)
  if job.place ~= 'delayed' then return 'wrong_state' end
  leave(job)
  put_waiting(job, now)
end

local function stop(job, state)
  if job.place == 'active' then
    local claim = decode_claim(call('HGET', index_key('active', job.queue), job.id))
    job.progress, job.started = claim and claim.progress, true
    note('cancel' .. SEP .. job.id)
  end
  leave(job)
  add_error(job, ARGV[5])
  finish(job, state, tonumber(ARGV[3]))
end

function changes.cancel(job)
  if is_finished(job) then return 'wrong_state' end
  stop(job, 'cancelled')
end

function changes.fail(job)
  if job.place ~= 'blocked' then return 'wrong_state' end
  stop(job, 'failed')
end

function changes.remove(job)
  if job.place == 'active' then return 'wrong_state' end
  local chain = job.chainId ~= '' and load_chain(job.chainId)
  if not chain or chain.currentJobId ~= job.id then return remove_job(job) end
  if is_pinned(chain.id) then return 'pinned' end
  remove_chain(chain)
end

local function load_target(id)
  if ARGV[1] == 'job' then return load_job(id, true) end
  local chain = load_chain(id)
  return chain and load_job(chain.currentJobId, true)
end

local function change(job)
  if not job then return 'missing' end
  if ARGV[4] ~= '' and not find(ARGV[4], job.place, 1, true) then return 'wrong_state' end
  return changes[ARGV[2]](job) or 'done'
end

return once(function()
  local outcomes, search_cost = {}, math.min(100, call('ZCARD', QUEUES)) / 3
  for i = 6, #ARGV do
    local job = load_target(ARGV[i])
    budget = budget - ((job and job.damaged == '') and 0.25 or 0.25 + search_cost)
    outcomes[i - 5] = change(job)
    run_deferred()
    if budget <= 0 then break end
  end
  return outcomes
end)
