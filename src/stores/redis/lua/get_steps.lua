-- Lists a chain's steps. The first step has no entry in `steps:`.
--
-- Keys:      chains, steps:<chain>, and those of the jobs.
-- Arguments: A chain's id, the first step, a limit.
-- Reply:     Summaries.

-- @include views

local chain_id, steps = ARGV[1], {}
if call('HEXISTS', CHAINS, chain_id) == 0 then return steps end

local function add(id)
  local step = load_job(id)
  if step then steps[#steps + 1] = summarize(step) end
end

if tonumber(ARGV[2]) <= 0 then add(chain_id) end
local later = call('ZRANGE', base .. 'steps:' .. chain_id, ARGV[2], '+inf', 'BYSCORE',
  'LIMIT', 0, ARGV[3] - #steps)
for _, id in ipairs(later) do add(id) end
return steps
