-- Reads some of a step's blockers.
--
-- Keys:      jobs, blockers:<job>, chains, outputs, errors:<job>
-- Arguments: A step's id, the first position, a limit, whether to read outputs.
-- Reply:     The ids, records, outputs and errors of blockers of one group, and none only past the
--            last.

-- @include prelude

local OUTPUT_BYTES_PER_CALL, OUTPUTS_PER_READ = 2 * 1024 * 1024, 10

local from, outputs, bytes = tonumber(ARGV[2]), {}, 0
local group = call('HEXISTS', JOBS, ARGV[1]) == 1
  and call('LINDEX', base .. 'blockers:' .. ARGV[1], math.floor(from / shared.BLOCKERS_PER_GROUP) + 1)
local ids, skipped = group and split(group) or {}, from % shared.BLOCKERS_PER_GROUP

local last = math.min(#ids, skipped + ARGV[3])
for first = skipped + 1, last, OUTPUTS_PER_READ do
  local upto = math.min(last, first + OUTPUTS_PER_READ - 1)
  local read = ARGV[4] == '1' and call('HMGET', base .. 'outputs', unpack(ids, first, upto)) or {}
  for i = first, upto do
    if bytes > OUTPUT_BYTES_PER_CALL then break end
    local output = read[i - first + 1] or false
    outputs[i - skipped], bytes = output, bytes + (output and #output or 0)
  end
  if bytes > OUTPUT_BYTES_PER_CALL then break end
end
ids = { unpack(ids, skipped + 1, skipped + #outputs) }
local records, errors = #ids > 0 and call('HMGET', base .. 'chains', unpack(ids)) or {}, {}
for i, record in ipairs(records) do
  errors[i] = ARGV[4] == '1' and not outputs[i] and match(record or '', shared.chain.state) == 'failed'
    and call('LINDEX', base .. 'errors:' .. match(record, shared.chain.currentJobId), -1)
end
return { ids, records, outputs, errors }
