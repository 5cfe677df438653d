-- Settles attempts, then claims jobs.
--
-- Keys:      paused, leases, and those of the jobs and chains that it settles and claims.
-- Arguments: The claim request or nothing, then settlements. Plain completions come in runs of
--            `done, queue, token, count, ...ids`, which cost three commands a run. The usual ends
--            of chain steps come in runs of `steps, queue, count, ...steps`.
-- Reply:     One text, since each table in a reply costs as much as a command. Two separators part
--            its sections: the time, whether more can be claimed, and the positions of stale
--            settlements; the sweep's report, or "-"; and each queue with the ids claimed from it.
--            The claimed records follow the usual reply, so that they stay out of its receipt.

-- @include once
-- @include claim

local stale = ''

-- Even defining the state machine takes time, which a batch of plain jobs does not spend.
local settle_any
local function settle_one(position, ...)
  if not settle_any then
    -- @include settle
    settle_any = settle
  end
  if not settle_any(...) then stale = stale .. SEP .. position end
end

local function complete_run(position, queue, token, count, first)
  local active, simple_claim = index_key('active', queue), token .. SEP .. '1'
  local claims = call('HMGET', active, unpack(ARGV, first, first + count - 1))

  -- The ids of the simple ones gather at the start of the run.
  local last = first - 1
  for i = 1, count do
    local id, claim = ARGV[first + i - 1], claims[i]
    if claim and sub(claim, 1, #simple_claim) == simple_claim then
      last = last + 1
      ARGV[last] = id
    elseif claim then
      settle_one(position + i - 1, { 'complete', queue, id, token, 'remove', '', '', '', '', '' })
    else
      stale = stale .. SEP .. (position + i - 1)
    end
  end
  if last >= first then
    call('HDEL', active, unpack(ARGV, first, last))
    call('HDEL', JOBS, unpack(ARGV, first, last))
  end
end

local function step_run(position, queue, count, first)
  -- @include simple_steps
  for _, i in ipairs(settle_simple_steps(queue, count, first)) do
    local id, token, next_id, terms, text = unpack(ARGV, first + 5 * i - 5, first + 5 * i - 1)
    if next_id == '' then
      settle_one(position + i - 1, { 'complete', queue, id, token, terms, '', '', '', '', '=' .. text })
    else
      settle_one(position + i - 1, { 'continue', queue, id, token, '', '', '', '', '', '' },
        terms, next_id .. SEP .. text, '')
    end
  end
end

local function settle_all()
  local position, at = 0, 2
  while at <= #ARGV do
    if ARGV[at] == 'done' then
      local count = ARGV[at + 3] + 0
      complete_run(position, ARGV[at + 1], ARGV[at + 2], count, at + 4)
      position, at = position + count, at + 4 + count
    elseif ARGV[at] == 'steps' then
      local count = ARGV[at + 2] + 0
      step_run(position, ARGV[at + 1], count, at + 3)
      position, at = position + count, at + 3 + 5 * count
    else
      local fields = split(ARGV[at])
      settle_one(position, fields, ARGV[at + 1], ARGV[at + 2], ARGV[at + 3])
      position, at = position + 1, at + (fields[1] == 'continue' and 4 or 1)
    end
  end
end

local limit, token, worker_id, lease_ms, blame, sweeps, queue_names =
  string.match(ARGV[1], '^(%d+)%z(%Z*)%z(%Z*)%z(%d+)%z(%l+)%z(%l*)%z(.+)$')
local is_repeat, bodies = true, nil

local reply = once(function()
  is_repeat = false
  settle_all()
  local swept, groups, more = '-', '', false
  if token then
    local queues = split(queue_names)
    local paused = call('SMISMEMBER', base .. 'paused', unpack(queues))
    local due_in, paused_queues
    if sweeps ~= '' then
      due_in, paused_queues = sweep(queues, paused)
      swept = digits(due_in) .. paused_queues
    end
    if sweeps ~= 'all' or due_in ~= 0 then
      groups, bodies, more = claim_jobs(queues, paused, limit + 0, token, worker_id, lease_ms, blame)
    end
  end

  -- Even an empty claim leaves a receipt: a late copy of it would take jobs that nobody runs.
  return digits(now) .. SEP .. (more and '1' or '0') .. stale .. SEP .. SEP .. swept .. groups
end)
if reply.err then return reply end

-- 'lost' stands for a job that this claim has lost since the first call.
if is_repeat then
  bodies = {}
  for _, group in ipairs({ unpack(split(reply[1], SEP .. SEP), 3) }) do
    local ids = split(group)
    for i = 2, #ids do
      local claim = call('HGET', index_key('active', ids[1]), ids[i])
      if claim and split(claim)[1] == token then
        bodies[#bodies + 1] = whole_record(ids[i], call('HGET', JOBS, ids[i]))
      else
        bodies[#bodies + 1] = 'lost'
      end
    end
  end
end
reply[3] = bodies
return reply
