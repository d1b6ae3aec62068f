declare module "phoenix17" {
  export * from "phoenix";
}
