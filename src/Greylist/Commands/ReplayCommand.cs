namespace Greylist.Commands;

internal sealed class ReplayCommand() : Subcommand("replay", "Not available yet.", "greylist replay")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("replay is not available yet");
}
