-- Claims with a fixed number of commands per queue. It decodes no record, and writes none.

-- @include prelude
-- @include encode_claim

local PAYLOAD_BYTES_PER_CALL = 2 * 1024 * 1024

-- The record with its payload, or false if either is missing.
local function whole_record(id, record)
  if not record or match(record, shared.job.payloadApart) ~= '1' then return record end
  local payload = call('HGET', base .. 'payloads', id)
  return payload and record .. payload
end

-- Returns the queue and ids claimed from each queue, their records, and whether more can be had.
local function claim_jobs(queues, paused, limit, token, worker_id, lease_ms, blame)
  local claim = {
    token = token, simple = '', workerId = worker_id, claimedAt = now_text,
    leaseUntil = digits(now + lease_ms), blame = blame,
  }
  local groups, bodies, count, bytes = '', nil, 0, 0

  -- The text of a claim up to its rank, for a simple job and by blame for others.
  local starts = {}

  for position = 1, #queues do
    local queue = queues[position]
    local pending = index_key('pending', queue)

    -- Ids and ranks by turns. Each rank becomes a claim, of which it is the last field.
    local claims = paused[position] == 0 and call('ZPOPMIN', pending, digits(limit - count))
    if claims and #claims > 0 then
      local ids, taken = {}, 0
      for i = 1, #claims / 2 do ids[i] = claims[2 * i - 1] end
      local records = call('HMGET', JOBS, unpack(ids))
      bodies = bodies or records

      for i = 1, #ids do
        local record, rank = records[i], claims[2 * i]
        if bytes > PAYLOAD_BYTES_PER_CALL then
          call('ZADD', pending, rank, ids[i])
          records[i] = nil
        else
          local kind = 'simple'
          if not record or sub(record, 1, #shared.SIMPLE_JOB_START) ~= shared.SIMPLE_JOB_START then
            kind = blame
            if record and sub(record, 1, #shared.USUAL_JOB_START) ~= shared.USUAL_JOB_START then
              if (match(record, shared.job.lastBlame) or '') ~= '' then kind = 'none' end
              record = whole_record(ids[i], record)
            end
            bytes = bytes + (record and #record or 0)
          end
          if not starts[kind] then
            claim.simple, claim.blame = kind == 'simple' and '1', kind == 'simple' and blame or kind
            starts[kind] = encode_claim(claim)
          end
          claims[2 * i] = starts[kind] .. rank
          taken = i
          bodies[count + i] = record
        end
      end

      count = count + taken
      call('HSET', index_key('active', queue), unpack(claims, 1, 2 * taken))
      call('ZADD', base .. 'leases', 'LT', claim.leaseUntil, queue)
      groups = groups .. SEP .. SEP .. queue .. SEP .. concat(ids, SEP, 1, taken)
      if count == limit or bytes > PAYLOAD_BYTES_PER_CALL then return groups, bodies, true end
    end
  end
  return groups, bodies, false
end
