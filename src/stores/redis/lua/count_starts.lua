-- Counts the starts of running jobs against their keys' rates.
--
-- Keys:      active:<queue>, jobs, keys, turns:<key>
-- Arguments: A worker's limits, then `queue, id, token` joined for each claim.
-- Reply:     Nothing.

-- @include moves
-- @include held_job

return once(function()
  script.limits = ARGV[1]
  for i = 2, #ARGV do
    local job = load_held_job(unpack(split(ARGV[i])))
    if job and is_tied(job) then waits().countStart(job) end
  end
  return 0, true
end)
