using Greylist.Runtime;

namespace Greylist.Commands.Setup;

/// <summary>Runs the system's commands, one after another.</summary>
internal static class Tool
{
    private static readonly TimeSpan Patience = TimeSpan.FromMinutes(3);

    /// <summary>Mail servers' commands are in sbin, which a user's PATH often lacks. Null if there is no such command.</summary>
    public static string? Find(string name) =>
        $"{Environment.GetEnvironmentVariable("PATH")}:/usr/sbin:/usr/local/sbin"
            .Split(':', StringSplitOptions.RemoveEmptyEntries)
            .Select(folder => Path.Combine(folder, name)).FirstOrDefault(File.Exists);

    /// <summary>The output. A failure is an <see cref="IOException"/> that quotes the command's complaint.</summary>
    public static string Run(params string[] words) => Try(words) switch
    {
        (var output, null) => output,
        (_, var fault) => throw new IOException(fault),
    };

    public static bool Succeeds(params string[] words) => Try(words).Fault is null;

    public static (string Output, string? Fault) Try(params string[] words)
    {
        using var deadline = new CancellationTokenSource(Patience);
        var (command, output) = (new ExternalCommand([Find(words[0]) ?? words[0], .. words[1..]]), "");
        try
        {
            command.RunAsync(write: null, Read, deadline.Token).GetAwaiter().GetResult();
            return (output, null);
        }
        catch (Exception error) when (error is IOException or OperationCanceledException)
        {
            return (output, error is IOException ? error.Message : $"'{command}' did not end within {Duration.Format(Patience)}");
        }

        async Task Read(Stream stream) => output = await new StreamReader(stream).ReadToEndAsync();
    }
}
