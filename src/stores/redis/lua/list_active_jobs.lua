-- Reads those of the given jobs that match a filter and are still active.
--
-- Keys:      active:<queue>, jobs, errors:<job>
-- Arguments: A filter, then ids.
-- Reply:     Summaries.

-- @include filter

local summaries = {}
for i = 7, #ARGV do
  local job = call('HEXISTS', index_key('active', queue), ARGV[i]) == 1
    and matching_job(ARGV[i], call('HGET', JOBS, ARGV[i]))
  if job then summaries[#summaries + 1] = summarize(job) end
  if #summaries == limit then break end
end
return summaries
