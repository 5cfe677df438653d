-- Ends attempts, whatever their outcome. A run of them is read with three commands, and their
-- writes are gathered.
--
-- Defining a function takes as long as calling it three times, and every call of a script defines
-- its own. So what few attempts need is included only where they need it.

-- @include endings
-- @include batches
-- @include records
-- @include decode_claim

-- Converting a count to a number and back is slow, and a run meets the same few.
local successors = { ['0'] = '1' }
local function one_more(count)
  if not successors[count] then successors[count] = digits(count + 1) end
  return successors[count]
end

local function continue_chain(step, terms, item, payload)
  local chain, id, next_step = chain_of(step), read_item(terms.batch, item)
  if terms.removes then
    -- @include erase
    erase(step)
  else
    put_finished(step, 'completed')
  end

  next_step.chainId, next_step.step = chain.id, one_more(step.step)
  chain.currentJobId, chain.stepCount = id, one_more(next_step.step)
  write('HSET', CHAINS, chain.id, encode_chain(chain))
  write('HSET', STEP_CHAINS, id, chain.id)
  call('ZADD', base .. 'steps:' .. chain.id, next_step.step, id)
  store_job(next_step, id, payload, take_sequence(1))
  if next_step.queue ~= step.queue then call('ZADD', QUEUES, 'NX', '0', next_step.queue) end
end

local function finish_attempt(job, state, terms, output)
  if job.chainId ~= '' then return finish(job, state, terms.keepMs, output) end
  if terms.removes then
    -- @include erase
    return erase(job)
  end
  job.scope = terms.scope
  finish(job, state, terms.keepMs)
  if terms.scope ~= '' then
    -- @include trim_scope
    trim_scope(job, tonumber(terms.limit))
  end
end

-- "text" and "detail" are as `encodeSettlement` describes them.
local function settle(job, claim, terms, text, detail)
  local outcome = terms.outcome
  leave(job)
  job.startedAt, job.progress = claim.claimedAt, claim.progress
  job.started, job.pausesUntil = not terms.unstarted, terms.wholeKey and due_time(terms.due, now)
  if outcome == 'suspend' then return waits().suspend(job, detail) end
  if outcome ~= 'release' then job.attempts = one_more(job.attempts) end
  if outcome == 'continue' then return continue_chain(job, terms, detail, text) end
  text = terms.hasText and text
  if outcome == 'complete' then return finish_attempt(job, 'completed', terms, text) end

  -- @include add_error
  add_error(job, terms.error)
  job.meta = text or job.meta
  if outcome == 'fail' then return finish_attempt(job, 'failed', terms) end

  if detail ~= '' then
    local dedup_key, marks, key, debounce = read_ties(job)
    if key == '' then job.ties = concat({ dedup_key, marks, detail, debounce }, '\1') end
  end
  -- @include requeue
  if terms.due == '' then put_back(job, claim) else put_waiting(job, due_time(terms.due, now)) end
end

-- What `encodeTerms` writes: all that like settlements have in common.
local function read_terms(text, blockers)
  local token, outcome, keep, limit, scope, due, error_json, has_text, unstarted, whole_key, rest =
    struct.unpack('ssssssssss', text)
  return {
    outcome = outcome, token = token, removes = keep == 'remove', keepMs = tonumber(keep),
    limit = limit, scope = scope, due = due, error = error_json, hasText = has_text == '1',
    unstarted = unstarted == '1', wholeKey = whole_key == '1',
    batch = outcome == 'continue' and read_batch(sub(text, rest), blockers),
  }
end

-- From "first" on, "list" has what `encodeSettlement` writes, for each of "count" settlements.
-- Their places in the run, from 0, are added to "ended" if their claims had ended.
local function settle_run(queue, list, first, count, ended)
  local ids, chain_ids, has_steps = {}, {}, false
  for i = 1, count do
    local at = first + 6 * (i - 1)
    ids[i], chain_ids[i] = list[at], list[at + 1]
    has_steps = has_steps or list[at + 1] ~= ''
  end

  -- Nothing but its own settlement changes an active job or its chain, so these stay true.
  local claims = call('HMGET', index_key('active', queue), unpack(ids))
  local records = call('HMGET', JOBS, unpack(ids))
  local chains = has_steps and call('HMGET', CHAINS, unpack(chain_ids))
  spare_sequences = 2 * count

  local known_terms, settled, claim, claim_start, job = {}, {}, nil, nil, nil
  for i = 1, count do
    local id, at, record = ids[i], first + 6 * (i - 1), claims[i]
    local terms_text, blockers = list[at + 2], list[at + 5]
    local terms = blockers == '' and known_terms[terms_text] or read_terms(terms_text, blockers)
    if blockers == '' then known_terms[terms_text] = terms end

    -- Claims that were made together differ only in their rank, which only a release needs.
    local is_alike = claim and record and find(record, claim_start, 1, true) == 1
    if not is_alike or terms.outcome == 'release' then
      claim = decode_claim(record)
      claim_start = claim and sub(record, 1, #record - #claim.rank)
    end

    if claim and claim.token == terms.token and not settled[id] then
      settled[id] = true
      job = job_from(records[i], id, queue, 'active', job)
      job.chainRecord = chains and job.chainId == chain_ids[i] and chains[i]
      settle(job, claim, terms, list[at + 3], list[at + 4])
      if deferred[started + 1] then
        -- @include run_deferred
        run_deferred()
      end
    else
      ended[#ended + 1] = i - 1
    end
  end
end
