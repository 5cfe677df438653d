-- Stores new jobs. `encodeBatch` writes the three arguments that these read.

-- @include blockers

local function read_batch(header, blockers)
  local fields = split(header)
  return {
    name = fields[1], queue = fields[2], groupId = fields[3], priority = fields[4], due = fields[5],
    startsChain = fields[6] == '1', dedupKey = fields[7], dedupTtl = tonumber(fields[8]),
    extend = fields[9] == '1', replace = fields[10] == '1', blockerCount = fields[11],
    keepFailedMs = fields[12], meta = fields[13], createdAt = now,
    blockerGroups = blockers ~= '' and split(blockers, SEP .. SEP),
  }
end

local function start_chains(batch, items)
  local chain = {
    state = 'running', name = batch.name, stepCount = '1', createdAt = digits(batch.createdAt),
    dedupKey = batch.dedupKey, dedupExpires = batch.dedupTtl and '1',
  }
  local records = {}
  for i = 1, #items, 2 do
    chain.currentJobId = items[i]
    records[i], records[i + 1] = items[i], encode_chain(chain)
  end
  call('HSET', CHAINS, unpack(records))
end

-- "items" alternates ids and payloads. A batch that is "ahead" goes before the rest of its priority.
local function store_jobs(batch, items, sequence)
  sequence = sequence or take_sequence(#items / 2)
  local due_at = due_time(batch.due, batch.createdAt)
  local place = batch.blockerGroups and 'blocked' or due_at > now and 'delayed' or 'pending'
  local job = {
    state = STORED_STATES[place], name = batch.name, queue = batch.queue, groupId = batch.groupId,
    priority = batch.priority, attempts = '0', stalls = '0', createdAt = digits(batch.createdAt),
    dueAt = digits(due_at), chainId = batch.chainId, step = batch.step or '0', meta = batch.meta,
    blockerCount = batch.blockerCount,
    dedupKey = not batch.startsChain and not batch.dedupTtl and batch.dedupKey,
  }
  if batch.ahead and place == 'pending' then sequence = sequence - PRIORITY_SPAN / 2 end
  local shared_head = place == 'pending' and not batch.startsChain and encode_job(job)

  local records, entries = {}, {}
  for i = 1, #items, 2 do
    job.id, job.payloadApart = items[i], ''
    set_payload(job, items[i + 1])
    if place == 'pending' then
      entries[i], entries[i + 1] = pending_rank(batch.priority, sequence), job.id
    else
      job.sequence = digits(sequence)
      entries[i] = place == 'delayed' and job.dueAt or job.sequence
      entries[i + 1] = place == 'delayed' and delayed_member(job) or job.id
    end
    if batch.startsChain then job.chainId = job.id end
    if batch.blockerGroups then declare_blockers(job.id, batch.blockerGroups, batch.keepFailedMs) end
    records[i] = job.id
    records[i + 1] = shared_head and job.payloadApart == '' and shared_head .. job.payload
      or encode_job(job)
    sequence = sequence + 1
  end

  call('HSET', JOBS, unpack(records))
  call('ZADD', index_key(place, batch.queue), unpack(entries))
  if not batch.queueIsListed then call('ZADD', base .. 'queues', 'NX', '0', batch.queue) end
  if batch.startsChain then start_chains(batch, items) end
  if place ~= 'blocked' then note('queue' .. SEP .. batch.queue) end
end

-- Stores one part of a staged batch that was committed.
function slices.batch(batch_id, part)
  local staged = base .. 'staged:' .. batch_id
  local header, blockers, created_at, sequence, ahead, part_growth, items = unpack(
    call('HMGET', staged, 'header', 'blockers', 'createdAt', 'sequence', 'ahead', 'partGrowth', part))
  if not items then
    call('DEL', staged)
    return nil
  end

  local batch = read_batch(header, blockers)
  batch.createdAt, batch.ahead, items = tonumber(created_at), ahead == '1', split(items)
  store_jobs(batch, items, tonumber(sequence))
  call('HDEL', staged, part)
  call('HINCRBY', staged, 'sequence', #items / 2)
  if part_growth then call('HINCRBY', staged, 'growth', digits(-part_growth)) end
  spend(budget)
  return part + 1
end
