-- Lists the unfinished steps that need a chain.
--
-- Keys:      dependents:<chain>, and those of the jobs.
-- Arguments: A chain's id, a cursor, a limit.
-- Reply:     Summaries, and a cursor unless at the end.

-- @include views

local steps = {}
local found = call('ZRANGE', base .. 'dependents:' .. ARGV[1], '(' .. ARGV[2], '+inf', 'BYSCORE',
  'LIMIT', 0, ARGV[3], 'WITHSCORES')
for i = 1, #found, 2 do
  local step = load_job(found[i])
  if step and step.state ~= 'completed' then steps[#steps + 1] = summarize(step) end
end
return { steps, #found == 2 * ARGV[3] and found[#found] }
