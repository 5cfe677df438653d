-- Adds counters to the current period of each length.
--
-- Keys:      tallies:<length>:<start>, which expires by itself.
-- Arguments: The lengths, each with a colon and how long it is kept; then a name and its counts for each.
-- Reply:     Nothing.

-- @include once

local function add_counts(counts)
  local sums, pairs_text = {}, {}
  for index, count in string.gmatch(counts, '(%d+):(%d+)') do sums[index] = (sums[index] or 0) + count end
  for index, sum in pairs(sums) do pairs_text[#pairs_text + 1] = index .. ':' .. digits(sum) end
  return concat(pairs_text, ',')
end

return once(function()
  for length, kept in string.gmatch(ARGV[1], '(%d+):(%d+)') do
    local start = now - now % length
    local key = base .. 'tallies:' .. length .. ':' .. digits(start)
    local names = call('HLEN', key) - call('HEXISTS', key, shared.OTHER_NAMES)
    for i = 2, #ARGV, 2 do
      local name = ARGV[i]
      if name ~= shared.OTHER_NAMES and call('HEXISTS', key, name) == 0 then
        if names < shared.NAMES_TALLIED then names = names + 1 else name = shared.OTHER_NAMES end
      end
      call('HSET', key, name, add_counts((call('HGET', key, name) or '') .. ',' .. ARGV[i + 1]))
    end
    call('PEXPIREAT', key, digits(start + kept))
  end
end)
