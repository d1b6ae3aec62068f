export default {
  listen: { port: 0 },
  control: { port: 0 },
  auth: { authenticate: ({ params }) => (params.user_id ? { userId: params.user_id } : null) },
  ...JSON.parse(process.env.OPTIONS),
};
