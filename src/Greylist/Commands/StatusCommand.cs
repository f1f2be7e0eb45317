namespace Greylist.Commands;

internal sealed class StatusCommand() : Subcommand("status", "Not available yet.", "greylist status")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("status is not available yet");
}
