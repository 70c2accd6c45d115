%% Many kinds of supervised server and many callers, mirroring src/suites/actors/services.ts.
-module(services).
-behaviour(supervisor).
-export([run/2]).
-export([init/1]).

-define(KINDS, 20).
-define(CALLERS, 100).

%% A process has no async handlers, and contains its own errors, so only "servers-nested" differs.
run("servers-nested", Size) -> call_all(Size, start_layer(relay, start_layer(add, none)));
run(_, Size) -> call_all(Size, start_layer(add, none)).

start_layer(Role, Below) ->
    Child = fun(Kind) ->
        Next = if Below =:= none -> none; true -> element(Kind + 1, Below) end,
        #{id => Kind, start => {gen_server, start_link, [module(Role, Kind), Next, []]}}
    end,
    {ok, Root} = supervisor:start_link(?MODULE, lists:map(Child, lists:seq(0, ?KINDS - 1))),
    list_to_tuple([Pid || {_, Pid, _, _} <- lists:sort(supervisor:which_children(Root))]).

init(Children) -> {ok, {#{}, Children}}.

call_all(Size, Servers) ->
    Driver = self(),
    Firsts = lists:seq(0, ?CALLERS - 1),
    actors:timed(fun() ->
        [spawn_link(fun() -> Driver ! caller(Servers, Id, Id + Size div ?CALLERS, 0) end) || Id <- Firsts],
        lists:sum([receive Accepted -> Accepted end || _ <- Firsts])
    end).

caller(_, End, End, Total) -> Total;
caller(Servers, Id, End, Total) ->
    Server = element(Id rem ?KINDS + 1, Servers),
    #{id := Id, accepted := Accepted} = gen_server:call(Server, {add, #{id => Id, amount => 1}}),
    caller(Servers, Id + 1, End, Total + Accepted).

%% Each kind is a module of its own, compiled on first use.
module(Role, Kind) ->
    Name = list_to_atom(lists:concat([Role, Kind])),
    erlang:module_loaded(Name) orelse load(Name, source(Name, Role, lists:concat([total, Kind]))),
    Name.

source(Name, Role, Total) ->
    Order =
        case Role of
            add -> "#{id := Id, amount := Amount} = Order,";
            relay -> "#{id := Id, accepted := Amount} = gen_server:call(map_get(next, State), {add, Order}),"
        end,
    [
        ["-module(", Name, ")."],
        ["-export([init/1, handle_call/3])."],
        ["init(Next) -> {ok, #{", Total, " => 0, next => Next}}."],
        ["handle_call({add, Order}, _From, State) ->", Order,
         "Sum = map_get(", Total, ", State) + Amount,",
         "{reply, #{id => Id, accepted => Amount, ", Total, " => Sum}, State#{", Total, " := Sum}}."]
    ].

load(Name, Source) ->
    {ok, Name, Binary} = compile:forms([parse(lists:concat(Form)) || Form <- Source]),
    {module, Name} = code:load_binary(Name, "generated", Binary).

parse(Text) ->
    {ok, Tokens, _} = erl_scan:string(Text),
    {ok, Form} = erl_parse:parse_form(Tokens),
    Form.
