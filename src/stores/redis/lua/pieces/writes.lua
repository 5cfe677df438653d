-- A command costs far more than its arguments do, so moves that come in numbers share commands.
--
-- `write(command, key, first, second)` is for a command that takes any number of such pairs, or of
-- single values, and whose reply is not needed. Inside `gathering`, those for one key go out as one
-- command: at the end, or as soon as anything else is asked of that key. So `call` never reads what
-- is out of date, as long as the key in question is its first.

-- @include prelude

local write = call

-- Calls "work" with the arguments that follow it.
local function gathering(work, ...)
  if write ~= call then return work(...) end
  local send, waiting = call, {}

  function call(command, key, ...)
    local earlier = waiting[key]
    if earlier then
      waiting[key] = nil
      send(unpack(earlier))
    end
    return send(command, key, ...)
  end

  function write(command, key, first, second)
    local arguments = waiting[key]
    if arguments then
      local size = #arguments
      if arguments[1] == command and size < 4000 then
        arguments[size + 1], arguments[size + 2] = first, second
        return
      end
      send(unpack(arguments))
    end
    waiting[key] = { command, key, first, second }
  end

  work(...)
  for _, arguments in pairs(waiting) do send(unpack(arguments)) end
  call, write = send, send
end
