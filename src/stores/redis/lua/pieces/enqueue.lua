-- Stores a batch, unless its deduplication key is held.

-- @include store_batch
-- @include dedup
-- @include ties

-- Returns nil if the key counts as free.
local function deduplicate(header, hold, new_payload)
  -- @include lookup
  local holder, replaces = load_job(hold.holderId), header.replace == '1'
  if hold.kind == 'job' then
    -- A key with no time to live outlasts its job only if the job's record was damaged.
    if (replaces or not hold.ttl) and (not holder or holder.damaged == '1') then return nil end
  end

  local extends = header.extend == '1' and hold.ttl
  if extends then hold_key(header.dedupKey, hold.holderId, hold.kind, hold.ttl) end
  local is_waiting = holder and holder.place ~= 'active' and not is_finished(holder)
  if replaces and is_waiting and not has_mark(holder, 'n') then
    set_payload(holder, new_payload)
    call('HSET', JOBS, holder.id, encode_job(holder))
    return 'replaced'
  end
  return extends and 'extended' or 'skipped'
end

-- Returns the outcome and the key's holder, if the batch has a key.
local function enqueue(batch, items, ahead)
  local header, key, id = batch.header, batch.header.dedupKey, read_item(batch, items[1])
  if key ~= '' then
    local hold = load_hold(key)
    local outcome = hold and deduplicate(header, hold, items[2])
    if outcome then return { outcome, hold.holderId } end
  end

  -- In this order, a job that cannot be stored holds no key.
  store_batch(batch, items, ahead)
  if key ~= '' then hold_key(key, id, header.startsChain == '1' and 'chain' or 'job', tonumber(header.dedupTtl)) end
  if deferred[1] then
    -- @include run_deferred
    run_deferred()
  end
  return key ~= '' and { 'added', id }
end
