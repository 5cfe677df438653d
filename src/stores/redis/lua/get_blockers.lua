-- Reads some of a step's blockers.
--
-- Keys:      jobs, blockers:<job>, chains, outputs, errors:<job>
-- Arguments: A step's id, the first position, a limit, whether to read outputs.
-- Reply:     The ids, records, outputs and errors of blockers of one group, and none only past the
--            last.

-- @include prelude

local OUTPUT_BYTES_PER_CALL = 2 * 1024 * 1024

local from, outputs, bytes = tonumber(ARGV[2]), {}, 0
local group = call('HEXISTS', JOBS, ARGV[1]) == 1
  and call('LINDEX', base .. 'blockers:' .. ARGV[1], math.floor(from / shared.BLOCKERS_PER_GROUP) + 1)
local ids, skipped = group and split(group) or {}, from % shared.BLOCKERS_PER_GROUP

for i = skipped + 1, math.min(#ids, skipped + ARGV[3]) do
  local output = ARGV[4] == '1' and call('HGET', base .. 'outputs', ids[i])
  outputs[i - skipped] = output
  bytes = bytes + (output and #output or 0)
  if bytes > OUTPUT_BYTES_PER_CALL then break end
end
ids = { unpack(ids, skipped + 1, skipped + #outputs) }
local records, errors = #ids > 0 and call('HMGET', base .. 'chains', unpack(ids)) or {}, {}
for i, record in ipairs(records) do
  errors[i] = ARGV[4] == '1' and match(record or '', shared.chain.state) == 'failed'
    and call('LINDEX', base .. 'errors:' .. match(record, shared.chain.currentJobId), -1)
end
return { ids, records, outputs, errors }
