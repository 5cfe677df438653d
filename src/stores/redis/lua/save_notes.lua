-- Stores notes for a running job.
--
-- Keys:      active:<queue>, jobs, notes:<job>
-- Arguments: A queue, a job's id, a token, 1 to mark the claim as advanced, then names and values by turns.
-- Reply:     1, or 0 if the claim has ended.

-- @include once
-- @include held_job
-- @include notes

return once(function()
  local job, claim = load_held_job(ARGV[1], ARGV[2], ARGV[3])
  if not job then return 0 end
  for i = 5, #ARGV, 2 do put_notes(job, ARGV[i], ARGV[i + 1]) end
  if ARGV[4] == '1' then claim.blame = 'advanced' end
  save_held_job(job, claim)
  return 1
end)
