-- Counts the jobs of some queues by state.
--
-- Keys:      queues, paused, <state>:<queue>, jobs
-- Arguments: The queue to resume after, or nothing.
-- Reply:     `[queue, paused, oldest wait, counts]` for each, and the queue reached unless at the
--            end.

-- @include decode_job
-- @include ranks
-- @include queues

local QUEUES_PER_CALL = 50

local function oldest_wait(queue)
  local oldest = tonumber(call('ZRANGE', index_key('delayed', queue), 0, 0, 'WITHSCORES')[2])
  if oldest and oldest > now then oldest = nil end

  local priority = 0
  while true do
    local id, rank = unpack(call('ZRANGE', index_key('pending', queue), pending_rank(priority, 0),
      '+inf', 'BYSCORE', 'LIMIT', 0, 1, 'WITHSCORES'))
    if not id then return oldest and math.max(0, now - oldest) or false end
    local job = decode_job(call('HGET', JOBS, id))
    oldest = math.min(oldest or now, job and job.dueAt or now)
    priority = math.floor(rank / PRIORITY_SPAN) + 1
  end
end

local queues, rows = queues_after(ARGV[1], QUEUES_PER_CALL), {}
for _, queue in ipairs(queues) do
  if is_in_use(queue) then
    local counts = {}
    for i, place in ipairs(PLACES) do
      counts[i] = call(place == 'active' and 'HLEN' or 'ZCARD', index_key(place, queue))
    end
    rows[#rows + 1] = { queue, is_paused(queue), oldest_wait(queue), counts }
  end
end
return { rows, queues[QUEUES_PER_CALL] or false }
