-- `enqueue` for a running job's dispatch that a full server has refused.
--
-- Keys:      meta, tasks, staged:<batch>, and those of `enqueue`.
-- Arguments: The batch's header, items and blockers, and the bytes that it will take.
-- Reply:     That of `enqueue`, or an OOM error if the reserve has no room either.

-- @include once
-- @include room
-- @include enqueue

return once(function()
  local batch, items = read_batch(ARGV[1], ARGV[3]), split(ARGV[2])

  -- What the server refused may have been a second copy of a command that it had carried out.
  local id = read_item(batch, items[1])
  if call('HEXISTS', JOBS, id) == 1 then return { 'added', id } end

  local refusal, ahead = check_room(tonumber(ARGV[4]), true)
  if refusal then return refusal end
  return enqueue(batch, items, ahead)
end)
