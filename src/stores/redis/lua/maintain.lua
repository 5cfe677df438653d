-- Recovers expired leases, carries on tasks, and removes what has expired.
--
-- `leases` holds, for each queue, a time before which none of its leases ends. So claims need no
-- index of their own, and a queue's active jobs are looked through about once per lease.
--
-- Keys:      Any of the store's.
-- Arguments: A worker's limits.
-- Reply:     The recovered jobs, as `[id, name, queue, stalls, blame]`; 1 if there is more to
--            do; and how many keys it has repaired.

-- @include once
-- @include removal
-- @include requeue
-- @include dedup
-- @include resume_tasks
-- @include queues
-- @include key_upkeep
-- @include decode_claim

local LEASES = base .. 'leases'
local recovered, more = {}, false

local function expired(index, limit)
  return call('ZRANGE', index, '-inf', now_text, 'BYSCORE', 'LIMIT', 0, limit)
end

local function recover(id, queue, claim)
  local job = load_indexed_job(id, queue, 'active')
  leave(job)
  if claim.blame == 'advanced' then
    job.lastBlame = 'none'
  elseif claim.blame ~= 'none' then
    job.stalls, job.lastBlame = digits(job.stalls + 1), claim.blame
  elseif job.lastBlame == '' then
    job.lastBlame = 'none'
  end
  job.started = true
  put_back(job, claim)
  recovered[#recovered + 1] = { id, job.name, queue, job.stalls, claim.blame }
end

local function recover_leases()
  local queue, cursor = unpack(call('HMGET', META, 'lease_queue', 'lease_cursor'))
  while budget > 0 do
    if not queue then
      queue, cursor = expired(LEASES, 1)[1], '0'
      if not queue then break end
      call('ZREM', LEASES, queue)
    end

    local scan, earliest = call('HSCAN', index_key('active', queue), cursor, 'COUNT', 100), nil
    for i = 1, #scan[2], 2 do
      local claim = decode_claim(scan[2][i + 1]) or { leaseUntil = 0, blame = 'none', rank = '' }
      local lease_until = tonumber(claim.leaseUntil)
      if lease_until <= now then
        recover(scan[2][i], queue, claim)
      else
        earliest = math.min(earliest or lease_until, lease_until)
      end
    end
    if earliest then call('ZADD', LEASES, 'LT', digits(earliest), queue) end
    budget = budget - (1 + #scan[2] / 20)
    cursor = scan[1]
    if cursor == '0' then queue = nil end
  end

  if queue then
    call('HSET', META, 'lease_queue', queue, 'lease_cursor', cursor)
  else
    call('HDEL', META, 'lease_queue', 'lease_cursor')
  end
end

local function each_expired(index, remove)
  while budget > 0 do
    local ids = expired(index, 20)
    if #ids == 0 then return end
    call('ZREM', index, unpack(ids))
    for _, id in ipairs(ids) do
      budget = budget - 0.25
      remove(id)
      run_deferred()
    end
  end
end

local function expire_job(id)
  local job = load_job(id, true)
  if job and is_finished(job) then remove_job(job) end
end

local function expire_chain(id)
  if is_pinned(id) then return call('SADD', OVERDUE_CHAINS, id) end
  remove_chain(load_chain(id) or { id = id, currentJobId = id, dedupKey = '' })
end

local function expire_key(id)
  local gate = waits().findGate(id)
  if gate then waits().finishGate(gate) end
end

local function drop(hash, index, fields, limit)
  if #fields == 0 then return end
  call('HDEL', hash, unpack(fields))
  call('ZREM', index, unpack(fields))
  more = more or #fields == limit
end

local function expire_small_records()
  local limit, worker_expiry, minutes = 500, base .. 'worker_expiry', base .. 'activity_index'
  local oldest = '(' .. format('%015d', now - shared.ACTIVITY_KEPT_MS)
  drop(DEDUP, DEDUP_EXPIRY, expired(DEDUP_EXPIRY, limit), limit)
  drop(base .. 'workers', worker_expiry, expired(worker_expiry, limit), limit)
  drop(base .. 'activity', minutes,
    call('ZRANGE', minutes, '-', oldest, 'BYLEX', 'LIMIT', 0, limit), limit)
end

local function forget_unused_queues()
  local limit = 200
  local queues = queues_after(call('HGET', META, 'queue_cursor') or '', limit)
  for _, queue in ipairs(queues) do
    if not is_in_use(queue) then
      call('ZREM', QUEUES, queue)
      call('ZREM', LEASES, queue)
    end
  end
  if #queues < limit then return call('HDEL', META, 'queue_cursor') end
  call('HSET', META, 'queue_cursor', queues[limit])
  more = true
end

return once(function()
  script.limits = ARGV[1] or ''
  recover_leases()
  resume_tasks()
  each_expired(JOB_EXPIRY, expire_job)
  each_expired(CHAIN_EXPIRY, expire_chain)
  each_expired(base .. 'key_expiry', expire_key)
  each_expired(base .. 'message_expiry', function(id) waits().trimInbox(id) end)
  expire_small_records()
  local repaired = budget > 0 and repair_keys() or 0
  if budget > 0 then forget_unused_queues() end
  return { recovered, (more or budget <= 0) and 1 or 0, repaired }, #recovered + repaired == 0
end)
