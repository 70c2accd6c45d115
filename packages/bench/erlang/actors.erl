%% The Erlang side of the actors suite. It answers each size on standard input with a line "COST RESULT".
%% The workloads mirror src/suites/actors/contenders/troupe.ts, and the constants are those of workloads.ts.
-module(actors).
-behaviour(gen_server).
-export([serve/1, timed/1, sum/2]).
-export([init/1, handle_call/3, handle_cast/2]).

-define(RING_SIZE, 1000).
-define(CRASHES_PER_SUPERVISOR, 100).

serve([Workload]) ->
    logger:set_primary_config(level, none),
    case io:fread("", "~d") of
        {ok, [Size]} ->
            %% A sample has a process of its own, whose exit takes the linked ones with it.
            {_, Monitor} = spawn_monitor(fun() -> exit({sample, run(Workload, Size)}) end),
            receive
                {'DOWN', Monitor, _, _, {sample, {Cost, Result}}} -> io:format("~w ~w~n", [Cost, Result]);
                {'DOWN', Monitor, _, _, Reason} -> io:format("~w~n", [Reason])
            end,
            serve([Workload]);
        _ ->
            halt()
    end.

run("ping-pong", Size) ->
    Other = spawn_link(fun ponger/0),
    timed(fun() -> ping(Other, Size div 2, 0) end);
run(Ring, Size) when Ring =:= "ring"; Ring =:= "ring-resource" ->
    Member = fun(_, Next) -> spawn_link(fun() -> relay(Next) end) end,
    First = lists:foldl(Member, self(), lists:seq(2, ?RING_SIZE)),
    laps(First, 1, 0),
    timed(fun() -> laps(First, Size div ?RING_SIZE, 0) end);
run(Call, Size) when Call =:= "call-yield"; Call =:= "call-await" ->
    {ok, Counter} = gen_server:start_link(?MODULE, counter, []),
    timed(fun() -> calls(Counter, Size, 0) end);
run(Spawn, Size) when Spawn =:= "spawn"; Spawn =:= "spawn-inline" ->
    timed(fun() -> spawn_each(Size, 0) end);
run("spawn-burst", Size) ->
    process_flag(message_queue_data, off_heap),
    timed(fun() -> spawn_all(Size), sum(Size, 0) end);
run("servers-" ++ _ = Workload, Size) ->
    services:run(Workload, Size);
run("restart", Size) ->
    timed(fun() -> lists:sum([restart_batch() || _ <- lists:seq(1, Size div ?CRASHES_PER_SUPERVISOR)]) end);
run("idle-actor", Size) ->
    Probe = fun(Pid) -> Pid ! self(), receive Answer -> Answer end end,
    weigh(Size, fun() -> spawn(fun idler/0) end, Probe);
run("idle-server", Size) ->
    {ok, Root} = start_supervisor(#{strategy => simple_one_for_one}, counter),
    unlink(Root),
    Start = fun() -> {ok, Pid} = supervisor:start_child(Root, []), Pid end,
    weigh(Size, Start, fun(Pid) -> gen_server:call(Pid, {add, 0}) + 1 end);
run(Workload, Size) ->
    savina:run(Workload, Size).

timed(Work) ->
    {Microseconds, Result} = timer:tc(Work),
    {Microseconds / 1000, Result}.

ponger() ->
    receive {From, Count} -> From ! Count + 1 end,
    ponger().

ping(_, 0, Count) -> Count;
ping(Other, Left, Count) ->
    Other ! {self(), Count + 1},
    receive Next -> ping(Other, Left - 1, Next) end.

relay(Next) ->
    receive Count -> Next ! Count + 1 end,
    relay(Next).

laps(_, 0, Count) -> Count;
laps(First, Left, Count) ->
    First ! Count + 1,
    receive Next -> laps(First, Left - 1, Next) end.

calls(_, 0, Count) -> Count;
calls(Counter, Left, _) -> calls(Counter, Left - 1, gen_server:call(Counter, {add, 1})).

spawn_each(0, Count) -> Count;
spawn_each(Left, Count) ->
    Parent = self(),
    spawn(fun() -> Parent ! Count + 1 end),
    receive Next -> spawn_each(Left - 1, Next) end.

spawn_all(0) -> ok;
spawn_all(Left) ->
    Parent = self(),
    spawn(fun() -> Parent ! 1 end),
    spawn_all(Left - 1).

sum(0, Total) -> Total;
sum(Terms, Total) -> receive Term -> sum(Terms - 1, Total + Term) end.

restart_batch() ->
    {ok, Root} = start_supervisor(#{intensity => ?CRASHES_PER_SUPERVISOR, period => 5}, {fragile, self()}),
    Restarts = receive {started, Child} -> crashes(Child, 0) end,
    gen_server:stop(Root),
    Restarts.

crashes(_, ?CRASHES_PER_SUPERVISOR = Restarts) -> Restarts;
crashes(Child, Restarts) ->
    gen_server:cast(Child, crash),
    receive {started, Next} -> crashes(Next, Restarts + 1) end.

idler() ->
    receive From -> From ! 1 end,
    idler().

%% Weighs Size waiting processes that have each handled a message, then counts those that answer.
weigh(Size, Start, Probe) ->
    Before = others_memory(),
    Pids = [Start() || _ <- lists:seq(1, Size)],
    Answers = fun() -> lists:sum(lists:map(Probe, Pids)) end,
    Answers(),
    Cost = others_memory() - Before,
    {Cost, Answers()}.

others_memory() ->
    Collected = [Pid || Pid <- processes(), Pid =/= self(), garbage_collect(Pid)],
    lists:sum([Bytes || Pid <- Collected, {memory, Bytes} <- [process_info(Pid, memory)]]).

start_supervisor(Flags, Role) ->
    Child = #{id => child, start => {gen_server, start_link, [?MODULE, Role, []]}},
    supervisor:start_link(?MODULE, {supervisor, Flags, Child}).

%% This module is the callback module of the supervisors too.
init({supervisor, Flags, Child}) -> {ok, {Flags, [Child]}};
init(counter) -> {ok, 0};
init({fragile, Observer}) ->
    Observer ! {started, self()},
    {ok, undefined}.

handle_call({add, By}, _From, Count) -> {reply, Count + By, Count + By}.

handle_cast(crash, _State) -> error(crash).
