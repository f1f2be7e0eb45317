using System.Collections.Concurrent;
using System.Diagnostics;

namespace Greylist.Testing;

/// <summary>What a finished process left.</summary>
public sealed record Outcome(int ExitCode, string Output, string Error)
{
    public string[] Lines => Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);

    public Outcome Succeeded()
    {
        Assert.True(ExitCode == 0, ToString());
        return this;
    }
}

/// <summary>A process that a test started. Disposing of it ends it.</summary>
public sealed class Child : IDisposable
{
    private readonly Process process;
    private readonly ConcurrentQueue<string> lines = new();

    /// <summary>Starts a server, and collects both of its outputs in <see cref="Log"/>.</summary>
    public Child(string program, params string[] arguments)
    {
        process = Start(program, arguments);
        process.OutputDataReceived += (_, line) => lines.Enqueue(line.Data);
        process.ErrorDataReceived += (_, line) => lines.Enqueue(line.Data);
        process.BeginOutputReadLine();
        process.BeginErrorReadLine();
    }

    public int Id => process.Id;

    public bool HasExited => process.HasExited;

    public string Log => string.Join('\n', lines);

    public static Task<Outcome> Run(string program, params string[] arguments) => Feed("", program, arguments);

    /// <summary>Runs a command to its end, with <paramref name="input"/> on its standard input.</summary>
    public static async Task<Outcome> Feed(string input, string program, params string[] arguments)
    {
        using var process = Start(program, arguments);
        var (output, error) = (process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        try
        {
            await process.StandardInput.WriteAsync(input);
            process.StandardInput.Close();
        }
        catch (IOException)
        {
            // It ended without reading its input.
        }
        try
        {
            await process.WaitForExitAsync().WaitAsync(Wait.Limit * 2);
        }
        finally
        {
            process.Kill(entireProcessTree: true);
        }
        return new Outcome(process.ExitCode, await output, await error);
    }

    public Task Logs(string text) =>
        Wait.Until(() => Log.Contains(text, StringComparison.Ordinal), () => $"No '{text}' in:\n{Log}");

    public async Task Signal(string name) => (await Run("sh", "-c", $"kill -{name} {Id}")).Succeeded();

    public async Task<int> Exit()
    {
        await process.WaitForExitAsync().WaitAsync(Wait.Limit);
        return process.ExitCode;
    }

    /// <summary>As kill -9.</summary>
    public void Kill()
    {
        process.Kill(entireProcessTree: true);
        process.WaitForExit(Wait.Limit);
    }

    public void Dispose()
    {
        Kill();
        process.Dispose();
    }

    private static Process Start(string program, string[] arguments) => Process.Start(
        new ProcessStartInfo(Needs.Find(program) ?? program, arguments)
        {
            RedirectStandardInput = true,
            RedirectStandardOutput = true,
            RedirectStandardError = true,
        });
}
