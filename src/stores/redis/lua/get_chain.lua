-- Reads a chain.
--
-- Keys:      chains, outputs
-- Arguments: Its id.
-- Reply:     Its record and its output.

-- @include prelude

return { call('HGET', base .. 'chains', ARGV[1]), call('HGET', base .. 'outputs', ARGV[1]) }
