-- Settles attempts, then claims jobs.
--
-- Keys:      paused, leases, and those of the jobs and chains that it settles and claims.
-- Arguments: The claim request or nothing, then runs of settlements on one queue each. Completions
--            that remove a plain job come as `done, queue, count, terms, ...ids`. All others come as
--            `settle, queue, count`, and then the six arguments of `encodeSettlement` for each.
-- Reply:     One text, since each table in a reply costs as much as a command. Two separators part
--            its sections: the time, whether more can be claimed, and the positions of stale
--            settlements; the sweep's report, or "-"; and each queue with the ids claimed from it.
--            The claimed records follow the usual reply, so that they stay out of its receipt.

-- @include once
-- @include claim

local stale = ''

-- Even defining the state machine takes time, which a batch of simple jobs does not spend. Returns
-- the places in the run, from 0, of the settlements whose claims had ended.
local loaded_gathering, loaded_settle_run
local function settle_any(queue, list, first, count)
  if not loaded_settle_run then
    -- @include settle
    loaded_gathering, loaded_settle_run = gathering, settle_run
  end
  local places = {}
  loaded_gathering(loaded_settle_run, queue, list, first, count, places)
  return places
end

-- A simple job leaves nothing but its claim and its record, so those take three commands a run.
local function complete_run(position, queue, count, first)
  local active, terms = index_key('active', queue), ARGV[first - 1]
  local simple_start = struct.unpack('s', terms) .. SEP .. '1'
  local claims = call('HMGET', active, unpack(ARGV, first, first + count - 1))

  -- The ids of the simple ones gather at the start of the run.
  local last, others, positions = first - 1, nil, nil
  for i = 1, count do
    local id, claim = ARGV[first + i - 1], claims[i]
    if claim and sub(claim, 1, #simple_start) == simple_start then
      last = last + 1
      ARGV[last] = id
    else
      others, positions = others or {}, positions or {}
      for _, argument in ipairs({ id, '', terms, '', '', '' }) do others[#others + 1] = argument end
      positions[#positions + 1] = position + i - 1
    end
  end
  if last >= first then
    call('HDEL', active, unpack(ARGV, first, last))
    call('HDEL', JOBS, unpack(ARGV, first, last))
  end
  if not others then return end
  for _, place in ipairs(settle_any(queue, others, 1, #positions)) do
    stale = stale .. SEP .. positions[place + 1]
  end
end

local function settle_all()
  local position, at = 0, 2
  while at <= #ARGV do
    local queue, count = ARGV[at + 1], ARGV[at + 2] + 0
    if ARGV[at] == 'done' then
      complete_run(position, queue, count, at + 4)
      at = at + 4 + count
    else
      for _, place in ipairs(settle_any(queue, ARGV, at + 3, count)) do
        stale = stale .. SEP .. (position + place)
      end
      at = at + 3 + 6 * count
    end
    position = position + count
  end
end

local request, is_repeat, bodies = ARGV[1] ~= '' and ARGV[1], true, nil

local reply = once(function()
  is_repeat = false
  settle_all()
  local swept, groups, more = '-', '', false
  if request then
    local token, limit, worker_id, lease_ms, blame, sweeps, rest = struct.unpack('ssssss', request)
    local queues = split(sub(request, rest))
    local paused = call('SMISMEMBER', base .. 'paused', unpack(queues))
    local due_in, paused_queues
    if sweeps ~= '' then
      -- @include sweep
      due_in, paused_queues = sweep(queues, paused)
      swept = digits(due_in) .. paused_queues
    end
    if sweeps ~= 'all' or due_in ~= 0 then
      groups, bodies, more = claim_jobs(queues, paused, limit + 0, token, worker_id, lease_ms, blame)
    end
  end

  -- Even an empty claim leaves a receipt: a late copy of it would take jobs that nobody runs.
  return now_text .. SEP .. (more and '1' or '0') .. stale .. SEP .. SEP .. swept .. groups
end)
if reply.err then return reply end

-- 'lost' stands for a job that this claim has lost since the first call.
if is_repeat and request then
  local token = struct.unpack('s', request)
  bodies = {}
  for _, group in ipairs({ unpack(split(reply[1], SEP .. SEP), 3) }) do
    local ids = split(group)
    for i = 2, #ids do
      local claim = call('HGET', index_key('active', ids[1]), ids[i])
      if claim and match(claim, shared.claim.token) == token then
        bodies[#bodies + 1] = whole_record(ids[i], call('HGET', JOBS, ids[i]))
      else
        bodies[#bodies + 1] = 'lost'
      end
    end
  end
end
reply[3] = bodies
return reply
