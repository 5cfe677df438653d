-- Reads a job.
--
-- Keys:      jobs, payloads, errors:<job>, <state>:<queue>
-- Arguments: Its id.
-- Reply:     Its summary, payload, meta and errors, or nothing.

-- @include views

local job = load_job(ARGV[1])
if not job then return false end
local payload = job.payloadApart == '1' and call('HGET', base .. 'payloads', job.id) or job.payload
local meta = job.meta or ''
return { summarize(job), payload, meta, call('LRANGE', base .. 'errors:' .. job.id, 0, -1) }
