-- Records that a worker is alive, and adds its totals to this minute's.
--
-- Keys:      workers, worker_expiry, activity, activity_index
-- Arguments: A worker's id, its report, its time to live, then a queue and its totals for each.
-- Reply:     Nothing.

-- @include once
-- @include encode_worker

return once(function()
  local expires_at = digits(now + ARGV[3])
  local worker = { expiresAt = expires_at, seenAt = now_text, report = ARGV[2] }
  call('HSET', base .. 'workers', ARGV[1], encode_worker(worker))
  call('ZADD', base .. 'worker_expiry', expires_at, ARGV[1])

  local minute = format('%015d', now - now % 60000)
  for i = 4, #ARGV, 2 do
    local field, totals = minute .. ARGV[i], split(ARGV[i + 1])
    local before = split(call('HGET', base .. 'activity', field) or '')
    for j, added in ipairs(totals) do
      totals[j] = format('%.17g', added + (tonumber(before[j] or '') or 0))
    end
    call('HSET', base .. 'activity', field, concat(totals, SEP))
    call('ZADD', base .. 'activity_index', 0, field)
  end
  return 0, #ARGV == 3
end)
