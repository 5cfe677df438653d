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
    dedupKey = header.startsChain == '' and header.dedupTtl == '' and header.dedupKey,
    chainId = '', step = '0', sequence = '',

    place = place, header = header, firstRank = header.priority * PRIORITY_SPAN,
    blockerGroups = blockers ~= '' and split(blockers, SEP .. SEP),
  }
  batch.encode = encoder_like(batch)
  return batch
end

local function store_job(batch, id, payload, sequence)
  batch.id, batch.payloadApart = id, ''
  set_payload(batch, payload)
  if batch.place == 'pending' then
    return put_unfinished(batch, 'pending', digits(batch.firstRank + sequence))
  end

  batch.sequence = digits(sequence)
  put_unfinished(batch, batch.place)
  if batch.blockerGroups then
    local list = base .. 'blockers:' .. id
    call('RPUSH', list, batch.header.keepFailedMs)
    for _, group in ipairs(batch.blockerGroups) do call('RPUSH', list, group) end
    call('SADD', base .. 'awaited:' .. id, UNLINKED)
    defer('link', id)
  end
end
