-- Stores new jobs. `encodeBatch` writes the header, items and blockers that these read.

-- @include moves
-- @include decode_batch
-- @include encoder_like

-- What a step awaits until all of its blockers are linked. No chain has this id.
local UNLINKED = ''

-- Returns a job that stands for each of the batch's in turn, with the header as its `header`.
local function read_batch(text, blockers, created_at)
  local header = decode_batch(text)
  created_at = created_at or now_text
  local due_at = header.due == '' and created_at or digits(due_time(header.due, created_at + 0))
  local is_delayed = due_at ~= created_at and due_at + 0 > now
  local place = blockers ~= '' and 'blocked' or is_delayed and 'delayed' or 'pending'

  local batch = {
    state = STORED_STATES[place], name = header.name, queue = header.queue,
    groupId = header.groupId, priority = header.priority, attempts = '0', stalls = '0',
    createdAt = created_at, dueAt = due_at, blockerCount = header.blockerCount, meta = header.meta,
    ties = header.startsChain == '' and header.dedupTtl == '' and header.dedupKey or '',
    chainId = '', step = '0', sequence = '',

    place = place, header = header, firstRank = header.priority * PRIORITY_SPAN,
    blockerGroups = blockers ~= '' and split(blockers, SEP .. SEP),
  }
  batch.encode = encoder_like(batch)
  return batch
end

-- Returns an item's id, and the job to store it as: the batch itself, unless it has ties of its own.
local function read_item(batch, item)
  local at = find(item, '\1', 1, true)
  if not at then return item, batch end
  local job = { ties = batch.ties .. sub(item, at), encode = false, isNew = true }
  return sub(item, 1, at - 1), setmetatable(job, { __index = batch })
end

local function store_job(job, id, payload, sequence)
  job.id, job.payloadApart = id, ''
  set_payload(job, payload)
  if job.place == 'pending' then
    if job.isNew then job.sequence = digits(sequence) end
    return put_unfinished(job, 'pending', digits(job.firstRank + sequence))
  end

  job.sequence = digits(sequence)
  put_unfinished(job, job.place)
  if job.blockerGroups then
    local list = base .. 'blockers:' .. id
    call('RPUSH', list, job.header.keepFailedMs)
    for _, group in ipairs(job.blockerGroups) do call('RPUSH', list, group) end
    call('SADD', base .. 'awaited:' .. id, UNLINKED)
    defer('link', id)
  end
end
