-- The global names that a script sees, and the functions through which lua.py runs it.
local patterns = ...

local MOST_INSTRUCTIONS = 3e7 -- Between two calls of the instrument.
local MOST_SECONDS = 5 -- Likewise. It bounds instructions that are slow, such as joining long strings.
local HOOK_INTERVAL = 200

local host, env = {}, {}
local thread, answer, outcome
local instructions, deadline = 0, nil
local EXIT = {}
local fatal -- An error that pcall must not catch.

-- Lua 5.0 has no methods on strings.
debug.setmetatable("", nil)

local function hook()
  instructions = instructions + HOOK_INTERVAL
  deadline = deadline or os.clock() + MOST_SECONDS
  if instructions > MOST_INSTRUCTIONS or os.clock() > deadline then
    fatal = "the script computed too long without using the instrument"
    error(fatal, 0)
  end
end

local function copy(library, names)
  local result = {}
  for name in string.gmatch(names, "%S+") do result[name] = library[name] end
  return result
end

-- The instrument's objects and functions.

local numbers = setmetatable({}, {__mode = "k"})

local function unless_failed(ok, ...)
  if not ok then error((...), 3) end
  return ...
end

host["function"] = function(number)
  local function call(...) return unless_failed(coroutine.yield(number, ...)) end
  numbers[call] = number
  return call
end

function host.object(number, kind, members, getters, setters, item)
  local meta = {luatype = kind, Objects = members, Getters = getters, Setters = setters}
  function meta.__index(_, key)
    if getters[key] then return (getters[key]()) end
    if item and type(key) == "number" then return (item(key)) end
    return members[key]
  end
  function meta.__newindex(_, key, value)
    if not setters[key] then error("cannot set read-only or unknown attribute " .. tostring(key), 2) end
    setters[key](value)
  end
  local object = setmetatable({}, meta)
  numbers[object] = number
  return object
end

function host.number_of(value) return numbers[value] end

function host.collect()
  collectgarbage()
  local live = {}
  for _, number in pairs(numbers) do live[number] = true end
  return live
end

function host.define(name, value) rawset(env, name, value) end

-- Running a chunk.

function host.compile(source)
  local chunk, message = load(source, "=line", "t", env)
  return chunk, message
end

function host.start(chunk)
  thread, answer, fatal = coroutine.create(chunk), {n = 0}, nil
  debug.sethook(thread, hook, "", HOOK_INTERVAL)
end

function host.answer(...) answer = table.pack(...) end

function host.resume()
  instructions, deadline = 0, nil
  outcome = table.pack(coroutine.resume(thread, table.unpack(answer, 1, answer.n)))
  answer = nil
end

function host.request()
  local results = outcome
  outcome = nil
  if coroutine.status(thread) == "suspended" then return "call", table.unpack(results, 2, results.n) end
  thread = nil
  if results[1] or fatal == EXIT then return "done", nil end
  local kind = type(results[2])
  return "error", (kind == "string" or kind == "number") and string.sub(results[2], 1, 200) or kind
end

-- Scripts.

local function new_script(name, chunk, source)
  local script = {name = name, source = source, run = function() return chunk() end, save = function() end}
  return setmetatable(script, {__call = script.run})
end

local scripts = {user = {scripts = {}}}
env.script = scripts

function host.store(name, chunk, source)
  local script = new_script(name, chunk, source)
  if name == "" then
    rawset(scripts, "anonymous", script)
  else
    rawset(env, name, script)
    pcall(rawset, rawget(rawget(scripts, "user") or {}, "scripts"), name, script)
  end
end

function scripts.run() return scripts.anonymous() end
function scripts.delete(name) scripts.user.scripts[name] = nil end
env.run = scripts.run

-- The standard library of Lua 5.0, less all that reaches files, the host or the interpreter.

for name, value in pairs(copy(_G, [[assert error getmetatable ipairs next pairs rawequal rawget rawset select
    tonumber tostring type]])) do
  env[name] = value
end
env._G, env._VERSION, env.unpack = env, "Lua 5.0.2", table.unpack

local function unless_fatal(...)
  if fatal then error(fatal, 0) end
  return ...
end

function env.exit()
  fatal = EXIT
  error(fatal, 0)
end

function env.pcall(...) return unless_fatal(pcall(...)) end

-- The real xpcall would run the handler inside the hook, where nothing bounds it.
function env.xpcall(body, handler)
  local results = table.pack(env.pcall(body))
  if results[1] then return table.unpack(results, 1, results.n) end
  return false, (select(2, env.pcall(handler, results[2])))
end

-- Nothing bounds a finalizer either, and Lua 5.0 has none for tables.
function env.setmetatable(object, meta)
  if type(meta) == "table" and rawget(meta, "__gc") ~= nil then error("a table cannot have __gc", 2) end
  return setmetatable(object, meta)
end

function env.loadstring(source) return load(tostring(source), "=string", "t", env) end
function env.collectgarbage() collectgarbage() end
function env.gcinfo() return math.floor(collectgarbage("count")) end

env.math = copy(math, [[abs acos asin atan atan2 ceil cos deg exp floor frexp ldexp max min pi pow rad sin
  sqrt tan]])
env.math.mod = math.fmod
function env.math.log(x) return math.log(x) end
function env.math.log10(x) return math.log(x, 10) end

-- The C library's generator is shared with the whole process, so this is Park and Miller's.
local seed = 1
function env.math.randomseed(value) seed = math.floor(math.abs(value)) % 2147483646 + 1 end
function env.math.random(low, high)
  seed = seed * 16807 % 2147483647
  if not low then return seed / 2147483647 end
  if not high then low, high = 1, low end
  return low + math.floor(seed / 2147483647 * (high - low + 1))
end

env.string = copy(string, "byte char format len lower sub upper")
env.string.find, env.string.gfind, env.string.gsub = patterns.find, patterns.gfind, patterns.gsub
function env.string.rep(text, count) return text == "" and "" or string.rep(text, count) end

-- These loop in Lua, where the hook bounds them. A field `n` gives a table's size, as in Lua 5.0.
local function size(list)
  local n = rawget(list, "n")
  return type(n) == "number" and n or rawlen(list)
end

local function resize(list, n)
  if type(rawget(list, "n")) == "number" then rawset(list, "n", n) end
end

env.table = {getn = size, setn = resize}

function env.table.insert(list, ...)
  local last, at, value = size(list) + 1, ...
  if select("#", ...) == 1 then at, value = last, at end
  for index = last, at + 1, -1 do rawset(list, index, rawget(list, index - 1)) end
  rawset(list, at, value)
  resize(list, math.max(last, at))
end

function env.table.remove(list, at)
  local last = size(list)
  if last == 0 then return end
  local value = rawget(list, at or last)
  for index = at or last, last do rawset(list, index, index < last and rawget(list, index + 1) or nil) end
  resize(list, last - 1)
  return value
end

function env.table.concat(list, separator, first, last)
  return table.concat(list, separator, first or 1, last or size(list))
end

function env.table.sort(list, before)
  local items = {}
  for index = 1, size(list) do items[index] = rawget(list, index) end
  table.sort(items, function(a, b)
    if before then return before(a, b) end
    return a < b
  end)
  for index, value in ipairs(items) do rawset(list, index, value) end
end

local function visit(each, iterator, list, start)
  for key, value in iterator, list, start do
    local result = each(key, value)
    if result ~= nil then return result end
  end
end

function env.table.foreach(list, each) return visit(each, pairs(list)) end
function env.table.foreachi(list, each) return visit(each, ipairs(list)) end

-- Bits count from 1.
local function mask(index) return bit32.lshift(1, index - 1) end
env.bit = {
  bitand = bit32.band,
  bitor = bit32.bor,
  bitxor = bit32.bxor,
  get = function(value, index) return bit32.band(value, mask(index)) end,
  test = function(value, index) return bit32.btest(value, mask(index)) end,
  set = function(value, index) return bit32.bor(value, mask(index)) end,
  clear = function(value, index) return bit32.band(value, bit32.bnot(mask(index))) end,
  toggle = function(value, index) return bit32.bxor(value, mask(index)) end,
  getfield = function(value, index, width) return bit32.extract(value, index - 1, width) end,
  setfield = function(value, index, width, field) return bit32.replace(value, field, index - 1, width) end,
}

-- print(...) gets numbers as they are, since the instrument formats them, and all else as text.
function host.printing(send)
  return function(...)
    local values = table.pack(...)
    for index = 1, values.n do
      if type(values[index]) ~= "number" then values[index] = tostring(values[index]) end
    end
    send(table.unpack(values, 1, values.n))
  end
end

return host
