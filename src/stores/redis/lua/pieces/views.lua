-- What `decodeSummary` reads.

-- @include lookup
-- @include encode_job

local function summarize(job)
  job.meta, job.payload = '', ''
  return {
    job.id, job.place, encode_job(job),
    job.place == 'active' and call('HGET', index_key('active', job.queue), job.id),
    job.hasErrors == '1' and call('LINDEX', base .. 'errors:' .. job.id, -1),
  }
end
