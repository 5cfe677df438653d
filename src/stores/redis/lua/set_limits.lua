-- Gives a slice of the keys the limits that a worker has.
--
-- Keys:      keys, turns:<key>, and those of the jobs that it moves.
-- Arguments: The limits, the names of the jobs that have none, each between separators, a scan cursor.
-- Reply:     The next cursor.

-- @include moves
-- @include turns
-- @include decode_key

return once(function()
  script.limits = ARGV[1]
  local cursor, entries = unpack(call('HSCAN', KEY_RECORDS, ARGV[3], 'COUNT', 100))
  for i = 1, #entries, 2 do
    local key = decode_key(entries[i + 1], entries[i])
    local terms = key and key.kind == 'limit'
      and (known_terms_of(key.scope) or find(ARGV[2], SEP .. key.jobName .. SEP, 1, true) and ',,,')
    local gate = terms and terms ~= key.terms and waits().findGate(key.id)
    if gate then
      waits().takeTerms(gate, terms)
      waits().finishGate(gate)
    end
  end
  return cursor, true
end)
