from agentmesh_mcp.admin.plans import billing, limits, usage

OPERATIONS = (
    limits.show_plan,
    usage.usage,
    billing.show_billing,
    billing.checkout,
    billing.portal,
    limits.set_plan,
    billing.follow_subscription,
)
