namespace Greylist.Commands;

internal sealed class PauseCommand() : Subcommand("pause", "Not available yet.", "greylist pause")
{
    public override Task<int> RunAsync(Invocation invocation) => throw new InputException("pause is not available yet");
}
