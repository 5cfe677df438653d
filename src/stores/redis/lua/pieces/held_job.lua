-- For what a running job writes about itself.

-- @include lookup
-- @include encode_job
-- @include decode_claim
-- @include encode_claim

-- Returns the job and its claim, if the claim still holds.
local function load_held_job(queue, id, token)
  local claim = decode_claim(call('HGET', index_key('active', queue), id))
  if claim and claim.token == token then return load_indexed_job(id, queue, 'active'), claim end
end

-- It has more to clean up now, so its claim is no longer simple.
local function save_held_job(job, claim)
  claim.simple = ''
  call('HSET', JOBS, job.id, encode_job(job))
  call('HSET', index_key('active', job.queue), job.id, encode_claim(claim))
end
