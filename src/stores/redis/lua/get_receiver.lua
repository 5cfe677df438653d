-- Reads what message a job waits for.
--
-- Keys:      receiving, wakeups
-- Arguments: The job's id.
-- Reply:     Its receiver's record, and when it times out.

-- @include prelude

return { call('HGET', base .. 'receiving', ARGV[1]), call('ZSCORE', base .. 'wakeups', 'r' .. ARGV[1]) }
