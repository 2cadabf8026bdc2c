"""The statechart of flow control (Yamaguchi et al., Fig. 7). `flow_states` has what each state does."""

from typing import Any

from statemachine import State, StateChart


class FlowChart(StateChart[Any]):
    """The states and events of one pour. The mouth's height, the pattern and the flow run in parallel."""

    allow_event_without_transition = False
    catch_errors_as_events = False

    lean = State(initial=True)

    class pouring(State.Parallel):
        class mouth(State.Compound):
            lower = State(initial=True)
            keep_clear = State()
            low = lower.to(keep_clear)
            room = keep_clear.to(lower)

        class pattern(State.Compound):
            follow = State(initial=True)

        class flow(State.Compound):
            select = State(initial=True)

            class tipping(State.Compound):
                go_back = State(initial=True)
                find_flow = State()
                pour = State()
                ease_off = State()
                rock = State()
                is_back = go_back.to(find_flow)
                is_near = go_back.to(rock)
                flows = find_flow.to(pour)
                gushes = pour.to(ease_off)
                settled = ease_off.to(rock)

            class shaking_a(State.Compound):
                turn_over = State(initial=True)
                shake_upright = State()
                turn_up = State()
                is_over = turn_over.to(shake_upright)
                floods = turn_up.from_(turn_over, shake_upright)
                ebbs = turn_up.to(turn_over)

            class shaking_b(State.Compound):
                turn_back = State(initial=True)
                turn_to_flow = State()
                shake_aslant = State()
                has_turned = turn_back.to(turn_to_flow)
                trickles = turn_to_flow.to(shake_aslant)

            class tapping(State.Compound):
                tilt = State(initial=True)
                bring_finger = State()
                tap = State()
                withdraw = State()
                creep = State()
                tilted = tilt.to(bring_finger) | creep.to(bring_finger)
                touches = bring_finger.to(tap)
                stalls = tap.to(withdraw)
                withdrawn = withdraw.to(creep)

            use_tipping = select.to(tipping)
            use_shaking_a = select.to(shaking_a)
            use_shaking_b = select.to(shaking_b)
            use_tapping = select.to(tapping)
            dry = select.from_(tipping, shaking_a, shaking_b, tapping)

    straighten = State()
    upright = State(final=True)

    leans = lean.to(pouring)
    stop = straighten.from_(lean, pouring)
    is_upright = straighten.to(upright)
