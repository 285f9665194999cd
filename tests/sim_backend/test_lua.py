import random
import sys

import pytest
from lupa import lua51

from memrig.data.util.errors import MemrigError
from memrig.sim_backend import Simulated2600


@pytest.fixture
def meter():
    return Simulated2600("open", ideal=True)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("while true do end", "too long"),
        ("while true do pcall(function() while true do end end) end", "too long"),
        ("xpcall(function() error() end, function() while true do end end)", "too long"),
        ("local function f() return 1 + f() end f()", "overflow|memory"),
        ("while true do print(1) end", "output queue"),
        ("hog = {} while true do table.insert(hog, string.rep('x', 1e4) .. table.getn(hog)) end", "memory"),
        ("s = 'x' while true do s = s .. s end", "memory"),
        ("x = string.rep('x', 1e9)", "memory"),
        ("b = {} for i = 1, 100 do b[i] = smua.makebuffer(1e6) end", "memory"),
        ("string.find(string.rep('a', 100), string.rep('a*', 20) .. 'b')", "too long"),
        ("string.gsub(string.rep('a', 1e5), '.-.-.-b', '')", "too long"),
        ("table.insert({n = 1e12}, 1, 0)", "too long"),
        ("setmetatable({}, {__gc = function() while true do end end})", "__gc"),
    ],
)
def test_a_runaway_script_ends_with_an_error_in_the_queue(meter, line, reason):
    meter.write(line)
    meter.clock.sleep(10)
    code, text, _, _ = meter.query("print(errorqueue.next())").split("\t")
    assert float(code) == -286 and any(word in text for word in reason.split("|"))
    assert meter.query("hog = nil  print(smua.measure.i())") == "0.00000e+00"


def test_an_endless_loop_that_takes_time_runs_until_it_is_aborted(meter):
    meter.write("n = 0  while true do delay(1)  n = n + 1 end")
    meter.clock.sleep(100.5)
    assert meter.query("abort\nprint(n)") == "1.00000e+02"


def test_buffers_that_are_let_go_free_their_memory(meter):
    assert meter.query("for i = 1, 10 do b = nil  b = smua.makebuffer(1e6) end print(b.n)") == "0.00000e+00"


@pytest.mark.parametrize(
    "name",
    [
        *(
            "io",
            "debug",
            "require",
            "package",
            "python",
            "dofile",
            "loadfile",
            "load",
            "coroutine",
            "getfenv",
        ),
        *(
            "os.execute",
            "os.getenv",
            "os.remove",
            "string.dump",
            "getmetatable('')",
            "loadstring('return io')()",
        ),
        "(loadstring('\\27Lua'))",
    ],
)
def test_the_host_is_out_of_reach(meter, name):
    assert meter.query(f"print({name})") == "nil"


def test_lua_holds_no_python_object(meter):
    walk = """function walk(v, seen) if seen[v] then return end seen[v] = true kinds[type(v)] = true
        if type(v) == 'table' then walk(getmetatable(v) or 0, seen)
        for _, x in next, v do walk(x, seen) end end end
        kinds = {} walk(_G, {}) print(kinds.userdata, kinds['function'])"""
    assert meter.query(" ".join(walk.split())) == "nil\ttrue"


@pytest.mark.parametrize(
    ("line", "code"), [("print(#{})", -285), ("print(5 % 2)", -285), ("print(('a'):len())", -286)]
)
def test_what_lua_5_0_lacks_is_refused(meter, line, code):
    meter.write(line)
    assert [event.code for event in meter.record.events] == [code]


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        ("print('#%', [[%]]) -- #", "#%\t%"),
        ("function f(...) return arg.n .. arg[2] end print(f(1, 'b'))", "2b"),
        ("print(string.format('%d %.2f', math.mod(7, 4), 1 / 4), 6 / 2 .. '')", "3 0.25\t3"),
        ("t = {3, 1} table.insert(t, 2) table.sort(t) table.remove(t, 1) print(table.concat(t, '-'))", "2-3"),
        ("print(bit.test(64, 7), pcall(function() delay(1) error('x', 0) end))", "true\tfalse\tx"),
        ("pcall(exit) print(1)\nprint(errorqueue.count)", "0.00000e+00"),
        ("loadscript s\nfunction f()\nreturn 'a'\nend\nendscript\ns()\nprint(f())", "a"),
    ],
)
def test_the_language(meter, line, reply):
    assert meter.query(line) == reply


def test_no_argument_crashes_the_instrument(meter):
    meter.write("""loadscript
    junk = {0, 1, -1, 2.5, 1e300, 1 / 0, 0 / 0, "x", "3", true, {}, {0.001, "a"}, {1, 2},
      print, smua, smua.nvbuffer1}
    tried = 0
    function pick() return junk[math.random(table.getn(junk) + 1)] end
    function try(object)
      local meta = getmetatable(object)
      for _, set in pairs(meta.Setters) do
        for _, value in ipairs(junk) do pcall(set, value) end
        pcall(set, pick())
      end
      for _, get in pairs(meta.Getters) do get() end
      pcall(function() return object[1e300], object[0 / 0] end)
      for name, member in pairs(meta.Objects) do
        if type(member) == "table" then try(member) end
        if type(member) == "function" and name ~= "wait" then
          for _ = 1, 12 do
            smua.measure.count, smua.measure.delay, smua.source.delay, smua.measure.interval = 1, 0, 0, 0
            pcall(member, pick(), pick(), pick(), pick())
            smua.abort()
            tried = tried + 1
          end
        end
      end
    end
    for _, each in ipairs({smua, trigger, format, digio, display, status, errorqueue, timer}) do try(each) end
    for _ = 1, 300 do pcall(printbuffer, pick(), pick(), pick(), pick()) pcall(printnumber, pick()) end
    endscript""")
    meter.write("run()")
    meter.clock.sleep(1e4)
    assert float(meter.query("reset() print(tried)")) > 1000
    assert not any(event.code == -286 for event in meter.record.events)


def test_patterns_match_as_luas_own_do(meter):
    chance, lua = random.Random(0), lua51.LuaRuntime()
    items = ["a", "b", ".", "%d", "%s", "[ab]", "[^a]", "[%d(]", "%(", "%a"]
    show = "function show(...) local t = {} for i = 1, arg.n do t[i] = tostring(arg[i]) end "
    show += "return table.concat(t, '|') end"
    meter.write(show)
    lua.execute(show)
    for _ in range(300):
        parts = [chance.choice(items) + chance.choice(["", "", "*", "+", "-", "?"]) for _ in range(3)]
        parts[1] = chance.choice(["{}", "({})", "({})%1", "(){}", "%b(){}"]).format(parts[1])
        pattern = chance.choice(["", "", "^"]) + "".join(parts) + chance.choice(["", "", "$"])
        text = "".join(chance.choices("aab1 ()", k=chance.randrange(10)))
        given = f"'{text}', '{pattern}'"
        calls = [f"string.find({given})", f"string.gsub({given}, '<%1>')", f"string.gfind({given})()"]
        calls.append(f"string.find('{text}', '{text[2:4]}', -9, true)")
        for call in calls:
            assert meter.query(f"print(show({call}))").removesuffix("nil") == lua.eval(
                f"show({call})"
            ).removesuffix("nil"), call


def test_without_lupa_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "lupa", None)
    with pytest.raises(MemrigError, match=r"\[tsp\]"):
        Simulated2600("open")
