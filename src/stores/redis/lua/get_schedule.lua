-- Reads a schedule.
--
-- Keys:      schedules
-- Arguments: Its id.
-- Reply:     Its record, or nothing.

-- @include prelude

return call('HGET', base .. 'schedules', ARGV[1])
