"""A lifecycle node that can start by itself, and survives a request that does not fit its state."""

from typing import Any

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn


class ManagedNode(LifecycleNode):
    """A subclass says in `set_active` and `forget` what the transitions do."""

    def __init__(self, name: str, **kwargs: Any) -> None:
        super().__init__(name, **kwargs)
        self.is_active = False
        (service,) = (s for s in self.services if s.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._try_to_change_state

    def start_by_itself(self) -> None:
        self.trigger_configure()
        self.trigger_activate()

    def set_active(self, is_active: bool) -> None:
        self.is_active = is_active

    def forget(self) -> None:
        raise NotImplementedError

    def on_activate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self.set_active(True)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self.set_active(False)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, _state: LifecycleState) -> TransitionCallbackReturn:
        self.forget()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def _try_to_change_state(self, request: Any, response: Any) -> Any:
        """rclpy raises for such a request, which would end the process."""
        try:
            return self._change_state(request, response)
        except RuntimeError:
            self.get_logger().warning(
                f"refused the transition {request.transition.id}, which does not fit the node's"
                " state; a lifecycle manager needs autostart:=false"
            )
            response.success = False
            return response
