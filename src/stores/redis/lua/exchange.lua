-- Settles attempts, then claims jobs.
--
-- Keys:      paused, leases, and those of the jobs and chains that it settles and claims.
-- Arguments: The claim request or nothing, then runs of settlements on one queue each. Completions
--            that remove a plain job come as `done, queue, count, terms, ...ids`. All others come as
--            `settle, queue, count`, and then the six arguments of `encodeSettlement` for each.
--            A worker's limits may come first, as `limits, <text>, 0, <queue>`, with the queue on
--            which it claims as many as it settles, if there is one.
-- Reply:     One text, since each table in a reply costs as much as a command. Two separators part
--            its sections: the time, whether more can be claimed, and the positions of stale
--            settlements; the sweep's report, or "-"; and each queue with the ids claimed from it.
--            The claimed records follow the usual reply, so that they stay out of its receipt.

-- @include once
-- @include claim

local stale, own_queue = '', nil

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

-- Most keyed jobs only have a hold to pass on. Returns the set of the others, if any.
local function pass_holds_on(their_queue, held_ids)
  -- @include pass_on
  return pass_on(their_queue, held_ids, own_queue)
end

-- A simple job leaves nothing but its claim and its record, so those take three commands a run.
local function complete_run(position, queue, count, first)
  local active, terms, last = index_key('active', queue), ARGV[first - 1], first + count - 1
  local own_start = struct.unpack('s', terms) .. SEP
  local simple_start = own_start .. '1'
  local claims = call('HMGET', active, unpack(ARGV, first, last))

  -- Each claim becomes its kind. A run is most often of one kind, and then needs no list.
  local simple, held = 0, 0
  for i = 1, count do
    local start = claims[i] and sub(claims[i], 1, #simple_start)
    if start == simple_start then
      claims[i], simple = 'simple', simple + 1
    elseif start and sub(start, 1, -2) == own_start then
      claims[i], held = 'held', held + 1
    end
  end
  local function ids_of(kind, amount)
    if amount == count then return unpack(ARGV, first, last) end
    local ids = {}
    for i = 1, count do
      if claims[i] == kind then ids[#ids + 1] = ARGV[first + i - 1] end
    end
    return unpack(ids)
  end

  if simple > 0 then
    call('HDEL', active, ids_of('simple', simple))
    call('HDEL', JOBS, ids_of('simple', simple))
  end
  local left = held > 0 and pass_holds_on(queue, { ids_of('held', held) })
  if not left and simple + held == count then return end

  local list, places = {}, {}
  for i = 1, count do
    local id = ARGV[first + i - 1]
    if claims[i] ~= 'simple' and (claims[i] ~= 'held' or left and left[id]) then
      for _, argument in ipairs({ id, '', terms, '', '', '' }) do list[#list + 1] = argument end
      places[#places + 1] = i - 1
    end
  end
  for _, place in ipairs(settle_any(queue, list, 1, #places)) do
    stale = stale .. SEP .. (position + places[place + 1])
  end
end

local function settle_all()
  local position, at = 0, 2
  while at <= #ARGV do
    local queue, count = ARGV[at + 1], ARGV[at + 2] + 0
    if ARGV[at] == 'done' then
      complete_run(position, queue, count, at + 4)
      at = at + 4 + count
    elseif ARGV[at] == 'limits' then
      script.limits, own_queue, at = ARGV[at + 1], ARGV[at + 3], at + 4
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
