import { createService, fn, ServiceError } from "phxgate/service";
import { stopOnSignal } from "../common/stop-on-signal.js";

const USERS = [
  { id: "1", name: "Ada", email: "ada@example.com" },
  { id: "2", name: "Grace", email: "grace@example.com" },
  { id: "3", name: "Linus", email: "linus@example.com" },
];

const service = createService({
  name: "user_service",
  // Reading is safe to repeat.
  defaults: { retry: 2 },
  functions: {
    list_users: fn({
      description: "Every user's id and name",
      handler: () => USERS.map(({ id, name }) => ({ id, name })),
    }),
    get_user: fn({
      description: "One user, by id",
      argTypes: { user_id: "string" },
      handler({ user_id }) {
        const user = USERS.find(({ id }) => id === user_id);
        if (!user) throw new ServiceError("not_found", "No such user");
        return user;
      },
    }),
  },
});

stopOnSignal(() => service.close());
// Pull: the gateway has this address in gateway.yaml, and dials it.
await service.listen({ port: Number(process.env.USER_SERVICE_PORT ?? 4100) });
