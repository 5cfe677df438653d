-- Carries jobs over from 0.6. Each job is written and its old entries are deleted in one step,
-- unless it has changed since it was read.
--
-- Keys:      0.6's keys, and those of the jobs that it stores.
-- Arguments: The key prefix, a queue, a state of 0.6, then for each job its old id, its old dedup
--            id and what `convertJob` made of it.
-- Reply:     How many were moved.

-- @include once
-- @include moves
-- @include add_error
-- @include dedup
-- @include legacy

local queue, old_state = ARGV[2], ARGV[3]

local function move_dedup_key(job, old_id, dedup_id, key, ttl)
  local old_key = legacy_key(queue, 'dedup::' .. dedup_id)
  if key == '' or read_if_ours('GET', old_key) ~= old_id then return end
  local remaining = call('PTTL', old_key)
  call('DEL', old_key)
  if remaining < 0 then
    job.ties = key
    if job.place ~= 'failed' then take_key_back(key, job.id, 'job') end
  elseif not load_hold(key) then
    hold_key(key, job.id, 'job', ttl or remaining, remaining)
  end
end

local function store(old_id, dedup_id, fields)
  local _, id, spare_id, place, name, priority, group_id, attempts, stalls, created_at, due_at,
    finished_at, error_json, dedup_key, dedup_ttl, meta, payload = unpack(fields)
  local job = {
    -- 0.6 kept each queue's ids apart, and took an empty one.
    id = id ~= '' and call('HEXISTS', JOBS, id) == 0 and id or spare_id,
    place = place, name = name, queue = queue, priority = priority, groupId = group_id,
    attempts = attempts, stalls = stalls, createdAt = created_at, dueAt = due_at, step = '0',
    blockerCount = '0', scope = '', ties = '', meta = meta,
  }
  set_payload(job, payload)
  add_error(job, error_json)
  move_dedup_key(job, old_id, dedup_id, dedup_key, tonumber(dedup_ttl))

  if finished_at ~= '' then return put_finished(job, place, finished_at) end
  job.sequence = digits(take_sequence(1))
  put_unfinished(job, place)
end

return once(function()
  local moved = 0
  for i = 4, #ARGV, 3 do
    local id, fields = ARGV[i], split(ARGV[i + 2])
    local body, overlay, entry, outcome, digest = read_legacy_job(queue, old_state, id)
    if entry and digest == fields[1] then
      if body then
        store(id, ARGV[i + 1], fields)
        call('HDEL', legacy_key(queue, 'data'), id)
        moved = moved + 1
      end
      if overlay then call('HDEL', legacy_key(queue, 'metadata'), id) end
      if outcome then call('HDEL', legacy_key(queue, old_state), id) end
      call(old_state == 'active' and 'HDEL' or 'ZREM', legacy_index(queue, old_state), id)
    end
  end
  if moved > 0 then call('ZADD', QUEUES, 0, queue) end
  return moved
end)
