-- Reads the first jobs of 0.6 in one state.
--
-- Keys:      0.6's keys.
-- Arguments: The key prefix, a queue, a state of 0.6, a limit.
-- Reply:     The time, and `[id, body, overlay, index entry, outcome, digest]` for each job.

-- @include legacy

local BYTES_PER_CALL = 512 * 1024

local queue, state, limit = ARGV[2], ARGV[3], tonumber(ARGV[4])
local index, ids = legacy_index(queue, state), {}
if state == 'active' then
  if is_type(index, 'hash') then ids = call('HRANDFIELD', index, limit) end
elseif is_type(index, 'zset') then
  ids = call('ZRANGE', index, 0, limit - 1)
end

local jobs, bytes = {}, 0
for i, id in ipairs(ids) do
  jobs[i] = { id, read_legacy_job(queue, state, id) }
  bytes = bytes + #(jobs[i][2] or '') + #(jobs[i][3] or '')
  if bytes > BYTES_PER_CALL then break end
end
return { now, jobs }
