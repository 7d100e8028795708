"""From a set point in the plane to an acceleration, with limits that are circles and a fence.

One axis law serves both directions. It is looked up along the line to the set point and across
it, so its speed limit holds on a diagonal. Where no limit is near the law is linear, and the turn
of the frame changes nothing. `export/templates/position.c.in` is the twin of this module.
"""

from __future__ import annotations

from math import hypot, inf, sqrt

from eddpc_ros.axis.kernel import AxisParameters, AxisState, decide, lead, predict
from eddpc_ros.position.spec import Fence

BRAKING_SHARE = 0.65  # of the deceleration at hand is planned for; a corner takes √2 times that
LEAST_BRAKING = 0.1  # of the limit, for a wind that takes all of it
WIND_SHARE = 0.8  # of the limit goes to the wind first; the rest always follows the law
LEAST_RESERVE = 0.25  # of the spare thrust is always kept for the altitude
MOST_RESERVE = 0.9  # and no more than this, so that a full climb still holds its place


def steer(
    axis: AxisParameters,
    reach: float,
    east: AxisState,
    north: AxisState,
    target: tuple[float, float],
    motion: tuple[float, float, float, float] | None,
    fence: Fence | None,
    limit: float,
) -> tuple[float, float]:
    """The acceleration that the law asks for, towards east and north, in m/s².

    Args:
        axis: The law and the observer of both axes.
        reach: `reach_of(axis)`.
        east, north: Their states.
        target: The set point, within the fence, m.
        motion: Its speed (m/s) and its acceleration (m/s²), each east and north; None if it rests.
        fence: The least and most x, then y, in m; or None.
        limit: The acceleration at hand, m/s². The result may pass it: see `within_circle`.
    """
    x, vx = predict(axis, east)
    y, vy = predict(axis, north)
    # The observer's model drags on the sensor's speed, so it books the bias's drag as a wind.
    wind_x = east.disturbance + axis.drag * east.bias
    wind_y = north.disturbance + axis.drag * north.bias
    least_reach = reach * (limit - hypot(wind_x, wind_y))
    if least_reach < reach * LEAST_BRAKING * limit:
        least_reach = reach * LEAST_BRAKING * limit

    aim_x, aim_y = target[0] - x, target[1] - y
    distance = hypot(aim_x, aim_y)
    if distance > least_reach:
        tailwind = (wind_x * aim_x + wind_y * aim_y) / distance
        crosswind = (wind_x * aim_y - wind_y * aim_x) / distance
        left_over = limit * limit - crosswind * crosswind
        braking = reach * ((sqrt(left_over) if left_over > 0.0 else 0.0) - tailwind)
        share = brakeable(distance, braking if braking > least_reach else least_reach) / distance
        aim_x, aim_y = share * aim_x, share * aim_y
    if motion is not None:
        aim_x += lead(axis, east, motion[0], motion[2])
        aim_y += lead(axis, north, motion[1], motion[3])
    distance = hypot(aim_x, aim_y)
    if fence is not None:
        left, right, bottom, top = fence
        if distance > least_reach or not (left < x + aim_x < right and bottom < y + aim_y < top):
            aim_x = _short_of_walls(aim_x, left - x, right - x, least_reach)
            aim_y = _short_of_walls(aim_y, bottom - y, top - y, least_reach)
            distance = hypot(aim_x, aim_y)

    c, s = (aim_x / distance, aim_y / distance) if distance > 0.0 else (1.0, 0.0)
    along = decide(axis, east, -distance, c * vx + s * vy, inf, c * wind_x + s * wind_y)[1]
    across = decide(axis, east, 0.0, c * vy - s * vx, inf, c * wind_y - s * wind_x)[1]
    return c * along - s * across, s * along + c * across


def reach_of(axis: AxisParameters) -> float:
    """The error from which the linear law can brake, in metres for each m/s² at hand.

    It closes an error e at a rate r, the ratio of its gains, and so decelerates at r²·e.
    """
    to_error, to_speed, _ = axis.gains
    return BRAKING_SHARE * (to_speed / to_error) ** 2 if to_error else 0.0


def brakeable(distance: float, reach: float) -> float:
    """The error to show a linear law, so that it never flies faster than it can brake.

    Within ± `reach` it is the distance. Beyond, it is ±√(reach·(2·|distance| − reach)), which
    makes the deceleration constant, as in a proximate time-optimal servo. All are in metres.
    """
    if distance > reach:
        return sqrt(reach * (2.0 * distance - reach))
    if distance < -reach:
        return -sqrt(reach * (-2.0 * distance - reach))
    return distance


def _short_of_walls(aim: float, lower: float, upper: float, reach: float) -> float:
    """Aim no further than at a set point on either wall. All is measured from the vehicle."""
    lower, upper = brakeable(lower, reach), brakeable(upper, reach)
    return lower if aim < lower else upper if aim > upper else aim


def within_circle(
    east: float, north: float, wind_east: float, wind_north: float, limit: float
) -> tuple[float, float]:
    """Shorten an acceleration that is longer than `limit`, without bending the path in wind.

    The part that cancels the wind is kept, and the rest is scaled down. All are in m/s².
    """
    wind = hypot(wind_east, wind_north)
    kept = -1.0 if wind <= WIND_SHARE * limit else -WIND_SHARE * limit / wind
    base_east, base_north = kept * wind_east, kept * wind_north
    net_east, net_north = east - base_east, north - base_north
    # The positive root of |base + share·net|² = limit².
    square = net_east * net_east + net_north * net_north
    shared = base_east * net_east + base_north * net_north
    room = limit * limit - base_east * base_east - base_north * base_north
    share = (sqrt(shared * shared + square * room) - shared) / square
    return base_east + share * net_east, base_north + share * net_north


def spare_tangent(full: float, steady: float, asked: float) -> float:
    """The tangent of the tilt at which full thrust still gives the altitude what it needs.

    Args:
        full: The acceleration that full thrust is worth, m/s².
        steady: The part of it that holds the vehicle up.
        asked: The part that the altitude law asks for now.
    """
    spare = full - steady
    if spare <= 0.0:
        return 0.0
    kept = LEAST_RESERVE * spare + (asked - steady if asked > steady else 0.0)
    upright = steady + (kept if kept < MOST_RESERVE * spare else MOST_RESERVE * spare)
    return sqrt(full * full - upright * upright) / upright if upright > 0.0 else inf
