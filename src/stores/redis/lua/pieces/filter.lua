-- For scripts whose arguments start with a queue, a state, a limit, a name, a group and 1 for steps only.

-- @include views

local queue, place, limit, steps_only = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[6] == '1'

-- Each is empty, or '=' and the text to match.
local name, group_id = ARGV[4] ~= '' and sub(ARGV[4], 2), ARGV[5] ~= '' and sub(ARGV[5], 2)

-- Searching the text first saves decoding most records that do not match.
local name_text = name and name ~= '(unreadable)' and SEP .. name .. SEP .. queue .. SEP
local group_text = group_id and SEP .. group_id .. SEP

local function matching_job(id, record)
  if name_text and not find(record or '', name_text, 1, true) then return nil end
  if group_text and not find(record or '', group_text, 1, true) then return nil end
  if steps_only and (match(record or '', shared.job.chainId) or '') == '' then return nil end
  local job = job_from(record, id, queue, place)
  if name and job.name ~= name then return nil end
  if group_id and (job.groupId ~= group_id or group_id == '') then return nil end
  return job
end
