-- Stores a batch, unless its deduplication key is held.

-- @include batches

-- Returns nil if the key counts as free.
local function deduplicate(batch, hold, payload)
  local holder = load_job(hold.id)
  if hold.kind == 'job' then
    -- A key with no time to live outlasts its job only if the job's record was damaged.
    if (batch.replace or not hold.ttl) and (not holder or holder.damaged == '1') then return nil end
  end

  local extends = batch.extend and hold.ttl
  if extends then hold_key(batch.dedupKey, hold.id, hold.kind, hold.ttl) end
  if batch.replace and holder and holder.place ~= 'active' and not is_finished(holder) then
    set_payload(holder, payload)
    save_job(holder)
    return 'replaced'
  end
  return extends and 'extended' or 'skipped'
end

-- Returns the outcome and the key's holder, if the batch has a key.
local function enqueue(batch, items)
  if batch.dedupKey ~= '' then
    local hold = load_hold(batch.dedupKey)
    local outcome = hold and deduplicate(batch, hold, items[2])
    if outcome then return { outcome, hold.id } end
    hold_key(batch.dedupKey, items[1], batch.startsChain and 'chain' or 'job', batch.dedupTtl)
  end
  store_jobs(batch, items)
  run_deferred()
  return batch.dedupKey ~= '' and { 'added', items[1] }
end
