# Loaded by Sidekiq, this defines a job. Run as a program, it enqueues some.
require "sidekiq"

Sidekiq.options[:poll_interval_average] = 0.1

class Square
  include Sidekiq::Worker

  def perform(number)
    Sidekiq.redis { |redis| redis.rpush("squares", Integer(number)**2) }
  end
end

if $PROGRAM_NAME == __FILE__
  Square.perform_async(0)
  Sidekiq::Client.push_bulk("class" => Square, "args" => (1..48).map { |number| [number] })
  Square.perform_in(0.5, 49)
  Square.set(retry: 0).perform_async("not a number")
end
