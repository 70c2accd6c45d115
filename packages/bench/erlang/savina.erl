%% The Savina workloads and Skynet, mirroring src/suites/actors/contenders/troupe-savina.ts.
-module(savina).
-export([run/2]).
-import(actors, [sum/2]).

-define(FORK_JOIN_WORKERS, 60).
-define(CHAMENEOS, 100).
-define(BIG_ACTORS, 120).
-define(ANGLE, 37.2).
%% Keeps a backlog out of garbage collection, as OTP advises for a process that gets much mail.
-define(DEEP_MAILBOX, {message_queue_data, off_heap}).

run(Workload, Size) -> actors:timed(fun() -> work(Workload, Size, self()) end).

work("counting", Size, Driver) ->
    Counter = spawn_opt(fun() -> count(Driver, 0) end, [?DEEP_MAILBOX]),
    increment(Counter, Size),
    sum(1, 0);
work("fork-join", Size, Driver) ->
    Jobs = Size div ?FORK_JOIN_WORKERS,
    hand_out([spawn_worker(Driver, Jobs) || _ <- lists:seq(1, ?FORK_JOIN_WORKERS)], Jobs),
    sum(?FORK_JOIN_WORKERS, 0);
work("fork-join-create", Size, Driver) ->
    process_flag(message_queue_data, off_heap),
    fork(Driver, Size),
    sum(Size, 0);
work("chameneos", Size, Driver) ->
    Mall = spawn(fun() -> mall(Size) end),
    [spawn(fun() -> chameneo(Driver, Mall, Id rem 3, 0) end) || Id <- lists:seq(0, ?CHAMENEOS - 1)],
    sum(?CHAMENEOS, 0);
work("big", Size, Driver) ->
    Start = fun(Id) -> receive {start, All} -> next_ping({Driver, All, Id, Size div ?BIG_ACTORS}, Id, 0) end end,
    Actors = [spawn_link(fun() -> Start(Id) end) || Id <- lists:seq(0, ?BIG_ACTORS - 1)],
    All = list_to_tuple(Actors),
    [Actor ! {start, All} || Actor <- Actors],
    sum(?BIG_ACTORS, 0);
work("skynet", Size, Driver) ->
    spawn_node(Driver, 0, Size),
    sum(1, 0).

increment(Counter, 0) -> Counter ! retrieve;
increment(Counter, Left) ->
    Counter ! increment,
    increment(Counter, Left - 1).

count(Driver, Count) ->
    receive
        increment -> count(Driver, Count + 1);
        retrieve -> Driver ! Count
    end.

spawn_worker(Driver, Jobs) -> spawn_opt(fun() -> worker(Driver, Jobs, 0) end, [?DEEP_MAILBOX || Jobs > 1]).

worker(Driver, 0, Done) -> Driver ! Done;
worker(Driver, Left, Done) -> receive Angle -> worker(Driver, Left - 1, Done + compute(Angle)) end.

compute(Angle) ->
    Sine = math:sin(Angle),
    if Sine * Sine > 0.0 -> 1; true -> 0 end.

hand_out(_, 0) -> ok;
hand_out(Workers, Left) ->
    [Worker ! ?ANGLE || Worker <- Workers],
    hand_out(Workers, Left - 1).

fork(_, 0) -> ok;
fork(Driver, Left) ->
    spawn_worker(Driver, 1) ! ?ANGLE,
    fork(Driver, Left - 1).

mall(0) -> [receive {meet, _, From} -> From ! stop end || _ <- lists:seq(1, ?CHAMENEOS)];
mall(Left) ->
    receive {meet, _, From} -> receive Meet -> From ! Meet end end,
    mall(Left - 1).

chameneo(Driver, Mall, Color, Meetings) ->
    Mall ! {meet, Color, self()},
    receive
        {meet, Other, From} ->
            New = complement(Color, Other),
            From ! {change, New},
            chameneo(Driver, Mall, New, Meetings + 1);
        {change, New} -> chameneo(Driver, Mall, New, Meetings + 1);
        stop -> Driver ! Meetings
    end.

complement(Same, Same) -> Same;
complement(A, B) -> 3 - A - B.

next_ping({Driver, _, _, Pings} = Me, Seed, Pings) ->
    Driver ! Pings,
    big(Me, Seed, Pings);
next_ping({_, All, Id, _} = Me, Seed, Pongs) ->
    Next = (Seed * 1309 + 13849) band 65535,
    element(Next rem ?BIG_ACTORS + 1, All) ! {ping, Id},
    big(Me, Next, Pongs).

big({_, All, Id, _} = Me, Seed, Pongs) ->
    receive
        {ping, From} ->
            element(From + 1, All) ! {pong, Id},
            big(Me, Seed, Pongs);
        {pong, From} ->
            From = Seed rem ?BIG_ACTORS,
            next_ping(Me, Seed, Pongs + 1)
    end.

spawn_node(Parent, First, Leaves) -> spawn(fun() -> Parent ! subtree(First, Leaves) end).

subtree(First, 1) -> First;
subtree(First, Leaves) ->
    Share = Leaves div 10,
    [spawn_node(self(), First + I * Share, Share) || I <- [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]],
    sum(10, 0).
