-- Describes keys that have a line.
--
-- Keys:      keys, halted_keys, turns:<key>, jobs
-- Arguments: `job` and the id of a job that waits; or `all` or `halted`, a scan cursor and a count.
-- Reply:     The next cursor, and for each key `[id, record, held, waiting, opening time, next job's
--            id, its queue, holders]`, where a holder is `[id, name, queue, state]`.

-- @include ties
-- @include key_state
-- @include lookup

local function describe(id, rows)
  local gate = load_gate(id)
  local next_id = gate and first_in_line(gate, 1)[1]
  if not next_id then return end
  local held, holders = count_turns(gate, ADMITTED, HALTED), {}
  local ids = call('ZRANGE', gate.turns, '-inf', '(' .. LINE, 'BYSCORE', 'LIMIT', 0, shared.HOLDERS_SHOWN)
  for _, holder_id in ipairs(ids) do
    local job = load_job(holder_id)
    holders[#holders + 1] = job and { job.id, job.name, job.queue, job.place }
  end
  local queue = match(call('HGET', JOBS, next_id) or '', shared.job.queue) or ''
  local waiting = call('ZCARD', gate.turns) - held
  rows[#rows + 1] = { id, gate.record, held, waiting, opening_time(gate, held) or false, next_id, queue, holders }
end

local rows = {}
if ARGV[1] == 'job' then
  local job = load_job(ARGV[2])
  for _, key in ipairs(job and { select(3, read_ties(job)) } or {}) do
    local id = match(key, '^[^\2]*')
    local score = tonumber(call('ZSCORE', base .. 'turns:' .. id, job.id))
    if score and score >= LINE then describe(id, rows) end
  end
  return { '0', rows }
end

local command, index = 'HSCAN', KEY_RECORDS
if ARGV[1] == 'halted' then command, index = 'ZSCAN', base .. 'halted_keys' end
local cursor, entries = unpack(call(command, index, ARGV[2], 'COUNT', ARGV[3]))
for i = 1, #entries, 2 do describe(entries[i], rows) end
return { cursor, rows }
