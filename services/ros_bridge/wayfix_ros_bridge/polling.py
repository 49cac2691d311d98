"""Waits for messages and takes them, as rclpy's executor costs more than using a message does.

It uses the same calls as that executor does on Humble and on Jazzy.
"""

from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation


class Polled(MutuallyExclusiveCallbackGroup):  # type: ignore[misc]
    """Nothing waits on this group's subscriptions. They are read when the bridge chooses."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Spinner:
    """For a node without timers, whose subscriptions are made and destroyed only on the thread that spins it."""

    def __init__(self, node: Any) -> None:
        self._node, self._executor = node, SingleThreadedExecutor()
        self._executor.add_node(node)
        self._sizes: tuple[int, int, int] | None = None
        self._wait_set: Any = None

    def spin_once(self, timeout: float) -> None:
        """Calls back once for each topic that has a message, so that a flood on one cannot starve the rest."""
        subscriptions = [each for each in self._node.subscriptions if type(each.callback_group) is not Polled]
        services, clients = list(self._node.services), list(self._node.clients)
        waiting = self._empty_wait_set(len(subscriptions), len(clients), len(services))
        for subscription in subscriptions:
            waiting.add_subscription(subscription.handle)
        for service in services:
            waiting.add_service(service.handle)
        for client in clients:
            waiting.add_client(client.handle)
        waiting.wait(max(round(timeout * 1e9), 0))
        if ready := waiting.get_ready_entities("subscription"):
            for subscription in subscriptions:
                if subscription.handle.pointer in ready:
                    take_one(subscription)
        if waiting.get_ready_entities("service") or waiting.get_ready_entities("client"):
            self._executor.spin_once(0)  # with a time-out that changed, it would forget whose turn it is

    def _empty_wait_set(self, subscriptions: int, clients: int, services: int) -> Any:
        if self._sizes != (subscriptions, clients, services):
            self._sizes, context = (subscriptions, clients, services), self._node.context.handle
            self._wait_set = rclpy_implementation.WaitSet(subscriptions, 0, 0, clients, services, 0, context)
        self._wait_set.clear_entities()
        return self._wait_set


def take_one(subscription: Any) -> bool:
    """Calls back for the next message, if there is one."""
    taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    if taken is not None:
        subscription.callback(taken[0])
    return taken is not None


def take_all(subscription: Any) -> list[Any]:
    """At most one queue's worth, so that a flood cannot starve the other topics."""
    take, kind, is_raw = subscription.handle.take_message, subscription.msg_type, subscription.raw
    messages: list[Any] = []
    for _ in range(subscription.qos_profile.depth):
        if (taken := take(kind, is_raw)) is None:
            break
        messages.append(taken[0])
    return messages


def take_waiting(subscription: Any) -> None:
    for message in take_all(subscription):
        subscription.callback(message)
